"""Assessing a joint fit: its intervals, the yearly shocks that widen them, and what each term adds."""
