"""The only owner of the DuckDB files: lock, migrations, loads, runs, publishing and queries.

`opening` gives the `store`, to write or to read. `results` publishes from it, and `queries` reads what is published.
"""

from .queries import Results

__all__ = ["Results"]
