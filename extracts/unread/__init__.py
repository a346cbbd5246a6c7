"""What the columns that a portfolio does not read show: that it should read them, or that it misreads the others.

`survey.py` is the way in for the notices that one file gives. `hints.py` picks columns to keep for later checks.
"""
