"""From loads to facts, in SQL: match, earn and reconcile.

Each large result is kept under a digest of its own query. That names the loads of its year and no others, and no
band or level, so a year's facts are made once.
"""
