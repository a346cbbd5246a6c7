"""Laying out the result tables: publishing them to results.duckdb, or holding them in memory for a study."""
