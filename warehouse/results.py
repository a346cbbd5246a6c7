"""Reading the published results."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb

from ..portfolio.errors import DataError, RatewrightError, SettingsError
from ..sql import literal
from .database import Database, connect

if TYPE_CHECKING:
    import pandas as pd

RESULTS = "results.duckdb"
_READ_ONLY = "A query can only read the published results."


class QueryError(RatewrightError):
    """A query is wrong, or tries to write."""


class Results:
    """A warehouse's published tables. Nothing stays open between queries, so each sees the latest run."""

    def __init__(self, warehouse: str | Path) -> None:
        self._warehouse = Path(warehouse)

    def query(self, sql: str, parameters: Sequence[object] = ()) -> "pd.DataFrame":
        """Run read-only SQL. Each `?` takes one of the parameters."""
        with asking(self._warehouse, sql, parameters) as answer:
            return answer.df()


def open_results(warehouse: Path) -> Database:
    """A new database in memory with the results attached, since connections to one path share one stale view of it."""
    path = warehouse / RESULTS
    if not path.is_file():
        raise DataError(f"{warehouse} has no published results yet. Run `ratewright reprice` first.")
    database = Database(connect())
    try:
        database.execute(f"attach {literal(path.absolute())} as results (read_only, type duckdb); use results")
    except duckdb.Error as error:
        database.connection.close()
        raise DataError(f"{path} cannot be opened. `ratewright reprice` writes it again.\n{error}") from None
    return database


@contextmanager
def asking(warehouse: Path, sql: str, parameters: Sequence[object] = ()) -> Iterator[duckdb.DuckDBPyConnection]:
    """Run a user's own SQL, which can change no table and reach no other file."""
    with open_results(warehouse) as database:
        database.execute("set temp_directory = ''; set enable_external_access = false; set lock_configuration = true")
        try:
            statements = database.connection.extract_statements(sql)
            if not statements:
                raise SettingsError('The query is empty. Try "show tables".')
            if not all(map(_only_reads, statements)):
                raise QueryError(_READ_ONLY)
            yield database.connection.execute(sql, parameters)
        except duckdb.Error as error:
            is_refusal = isinstance(error, duckdb.PermissionException) or "read-only" in str(error)
            raise QueryError(f"{_READ_ONLY} {error}" if is_refusal else str(error)) from None


def _only_reads(statement: duckdb.Statement) -> bool:
    """DuckDB's limits exempt the attached file itself, which COPY could overwrite or ATTACH open again for writing.

    CREATE can only make something in memory. A PIVOT is a MULTI, whatever statement holds it.
    """
    kind = statement.type.name
    wraps_a_write = re.search(r"\b(copy|analy[sz]e)\b", statement.query, re.IGNORECASE)
    return kind in ("SELECT", "CREATE") or (kind in ("MULTI", "EXPLAIN") and not wraps_a_write)
