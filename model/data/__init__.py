"""The book as the fit sees it: its rows as arrays, their cells, and the sums by cell, year, cover and policy."""
