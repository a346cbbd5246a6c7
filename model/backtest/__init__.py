"""Scoring the tariff and its rivals on years, and on policies, that they were not fitted to."""
