"""The portfolio file as validated settings.

`loading` reads a file and any that it extends, and gives the `Portfolio` of `settings`. `reading` and `naming` say
which columns those settings need of each extract. `location` finds the file and its warehouse. `reference` writes
the manual's page of keys and the JSON Schema.
"""
