"""Reading the published results."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb

from ..portfolio.errors import DataError, RatewrightError
from ..sql import literal
from .database import Database, connect

if TYPE_CHECKING:
    import pandas as pd

RESULTS = "results.duckdb"


class QueryError(RatewrightError):
    """A query is wrong, or tries to write."""


class Results:
    """A warehouse's published tables. Nothing stays open between queries, so each sees the latest run."""

    def __init__(self, warehouse: str | Path) -> None:
        self._path = Path(warehouse) / RESULTS

    def query(self, sql: str, parameters: Sequence[object] = ()) -> "pd.DataFrame":
        """Run read-only SQL. Each `?` takes one of the parameters."""
        with asking(self._path.parent) as database:
            return database.connection.execute(sql, parameters).df()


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
def asking(warehouse: Path) -> Iterator[Database]:
    """The results, for a user's own SQL: it can change no table, reach no other file and lift neither limit."""
    with open_results(warehouse) as database:
        database.execute("set temp_directory = ''; set enable_external_access = false; set lock_configuration = true")
        try:
            yield database
        except duckdb.Error as error:
            if isinstance(error, duckdb.PermissionException) or "read-only" in str(error):
                raise QueryError(f"A query can only read the published results. {error}") from None
            raise QueryError(str(error)) from None
