"""Drafting a portfolio file from bare extracts."""

from .draft import draft_portfolio

__all__ = ["draft_portfolio"]
