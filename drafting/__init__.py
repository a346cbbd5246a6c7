"""Drafting a portfolio file from bare extracts. A name is a hint, and the rows are the evidence."""

from .draft import Draft, draft_portfolio
from .sections import Question

__all__ = ["Draft", "Question", "draft_portfolio"]
