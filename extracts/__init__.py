"""Files as people save them, turned into loads: typed rows and their rejects.

`sources` finds and loads the files. `formats` opens each as a `table` of text, `layout` tells its data from what
surrounds it, and `validation` types the rows by the rules in `values`.
"""
