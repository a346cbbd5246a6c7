"""Choosing the column for each role in a draft: policy, dates, exposure, claims, cost, covers and factors."""
