"""The book as of a run: its loads' rows, joined, earned and summed inside DuckDB.

Each step leaves temporary tables and views on the store's connection for the next.
"""
