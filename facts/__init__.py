"""From loads to facts, in SQL: match, earn and reconcile.

`source` is the way in. The rooms follow a row: `expressions`, `rows`, `matching` and `calendar`. `gathering` then
fetches the arrays, and `audit` holds them against the files with `reconciliation` and the `checks`.

Each large result is kept under a digest of its own query. That names the loads of its year and no others, and no
band or level, so a year's facts are made once.
"""
