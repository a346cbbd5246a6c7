"""Rows that say something about other rows: endorsements, transactions, cancellations, payments and valuations.

`jobs.py` is the way in. Exposure is netted on arrays: `terms.py` finds the rows that bear on one another, `pieces.py`
what is left of them, and `doubts.py` where that may not be what they meant.
"""
