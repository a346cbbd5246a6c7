"""Drafting a portfolio file from bare extracts. A name is a hint, and the rows are the evidence.

`draft` is the way in. It takes a `sample` of each file, and has the `drafter` give the columns their `roles`
and tell what the `rows` are. What the user has `stated` comes before any test.
"""

from .draft import Draft, draft_portfolio
from .sections import Question

__all__ = ["Draft", "Question", "draft_portfolio"]
