"""The only owner of the DuckDB files: lock, migrations, loads, runs, publishing and queries."""

from .results import Results

__all__ = ["Results"]
