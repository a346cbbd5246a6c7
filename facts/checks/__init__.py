"""The notices that a book may be misread: odd claims, dates, exposure, levels, roles and years.

A new sign of misreading goes in the `odd_` module of its subject. `notices` calls those that read rows.
"""
