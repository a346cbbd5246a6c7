"""A DuckDB connection, set up the one way that Ratewright uses it."""

from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event, local
from typing import TYPE_CHECKING, Any, Self, TypeVar

import duckdb

from ..common.interruption import stop_on_a_signal
from ..sql import identifier, statement
from .system import flush_folder

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow
    from numpy.typing import NDArray

Record = TypeVar("Record")

STORE = "store.duckdb"
RESULTS = "results.duckdb"
UNPUBLISHED = "store.unpublished"
"""This file is there from before the store takes something to publish, until the results have it."""
UNLISTED_RUNS = "store.unlisted"
"""This file is there while the results lack only some runs that changed nothing."""


def connect(path: Path | None = None, *, read_only: bool = False, **settings: Any) -> duckdb.DuckDBPyConnection:
    """Open a file, or else memory. DuckDB would otherwise download an extension when a query names one."""
    # Loads are never edited, so there is nothing to vacuum. A checkpoint would still write each again, to repack it.
    config = {"autoinstall_known_extensions": False, "max_vacuum_tasks": 0, **settings}
    return prepared(duckdb.connect(path or ":memory:", read_only=read_only, config=config))


def spill_folder() -> AbstractContextManager[str]:
    """Return a folder that is closed to others, since a quote's rows may spill. On a full disk, nothing spills."""
    try:
        return TemporaryDirectory(prefix="ratewright-", ignore_cleanup_errors=True)
    except OSError:
        return nullcontext("")


def prepared(connection: duckdb.DuckDBPyConnection) -> duckdb.DuckDBPyConnection:
    """Return a connection with our settings and macros in place."""
    connection.execute(
        "set enable_progress_bar = false; set timezone = 'UTC'; set python_enable_replacements = false;"
        " set perfect_ht_threshold = 20"  # Up to a million cells are summed in an array, with no hashing.
    )
    return connection.execute(macros())


def macros() -> str:
    """Return the statements that define the functions which our SQL calls."""
    return statement("functions")


def now() -> datetime:
    """Return the time in UTC, with no zone, which every client can read."""
    return datetime.now(UTC).replace(tzinfo=None)


class _Thread(local):
    """What a `Database` holds for each thread."""

    connection: duckdb.DuckDBPyConnection | None = None
    stop: Event | None = None
    in_transaction = False


class Database:
    """Runs SQL. A query is a statement's text, and parameters are given by name."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection = connection
        self._thread = _Thread()
        stop_on_a_signal(self)

    def interrupt(self) -> None:
        """Stop any query. After a KeyboardInterrupt alone, DuckDB waits for its other threads to finish their tasks."""
        with suppress(duckdb.Error):  # The connection may be closed.
            self._connection.interrupt()

    @property
    def connection(self) -> duckdb.DuckDBPyConnection:
        """This thread's connection, if it has its own, or else the main one."""
        return self._thread.connection or self._connection

    def connect_thread(self, stop: Event) -> duckdb.DuckDBPyConnection:
        """Give this thread its own connection, which refuses queries once `stop` is set."""
        self._thread.connection = prepared(self._connection.cursor())
        self._thread.stop = stop
        return self._thread.connection

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.connection.close()

    def execute(self, query: str, **parameters: object) -> duckdb.DuckDBPyConnection:
        """Run a statement, and return the connection to fetch from."""
        if self._thread.stop and self._thread.stop.is_set():
            raise duckdb.InterruptException("Stopped, along with the rest of the run.")
        return self.connection.execute(query, parameters or None)

    def rows(self, query: str, **parameters: object) -> list[tuple[Any, ...]]:
        """Return the rows as plain tuples, to be unpacked on the spot. `rows_as` names their fields."""
        return self.execute(query, **parameters).fetchall()

    def value(self, query: str, **parameters: object) -> Any:
        """Return the first column of the first row, or None."""
        rows = self.rows(query, **parameters)
        return rows[0][0] if rows else None

    def rows_as(self, kind: Callable[..., Record], query: str, **parameters: object) -> list[Record]:
        """Return the rows as records, such as named tuples, whose fields are named as the query's columns are."""
        names = [column[0] for column in self.execute(query, **parameters).description]
        return [kind(**dict(zip(names, row, strict=True))) for row in self.connection.fetchall()]

    def arrays(self, query: str, **parameters: object) -> "dict[str, NDArray[Any]]":
        """Return each column as an array, by name."""
        return self.execute(query, **parameters).fetchnumpy()  # type: ignore[return-value]

    def insert(self, table: str, **values: object) -> None:
        """Insert one row, whose values are given by column."""
        self.execute(f"insert into {table} ({', '.join(values)}) values (${', $'.join(values)})", **values)

    def create_table(self, table: str, query: str, *, distinct: Collection[str]) -> None:
        """Store a query's rows. Columns that are `distinct` from row to row are slow to compress, and are not."""
        if not distinct:
            self.execute(f"create or replace table {table} as {query}")
            return
        definitions = []
        for name, kind, *_ in self.rows(f"describe {query}"):
            compression = " using compression uncompressed" if name in distinct else ""
            definitions.append(f"{identifier(name)} {kind}{compression}")
        self.execute(f"create or replace table {table} ({', '.join(definitions)}); insert into {table} {query}")

    @contextmanager
    def lending(self, name: str, frame: "pd.DataFrame | pyarrow.Table") -> Iterator[None]:
        """Let queries see a frame under a name."""
        self.connection.register(name, frame)
        try:
            yield
        finally:
            with suppress(duckdb.Error):  # An aborted transaction takes the name with it.
                self.connection.unregister(name)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Commit all that is done meanwhile, or on any error none of it."""
        self.connection.begin()
        self._thread.in_transaction = True
        try:
            yield
            self.connection.commit()
        except BaseException:
            with suppress(duckdb.Error):  # A failed commit has rolled back already, and its error is the one to tell.
                self.connection.rollback()
            raise
        finally:
            self._thread.in_transaction = False


class WarehouseFile(Database):
    """The store or the published results. Both have the result tables in the schema `history`."""

    runs = "history.runs"
    """SQL for the runs, with which of them are in force."""

    def __init__(self, connection: duckdb.DuckDBPyConnection, folder: Path) -> None:
        super().__init__(connection)
        self.folder = folder

    def promise_to_publish(self) -> None:
        """See to it that, if this command ends before it publishes, the next one does."""
        (self.folder / UNPUBLISHED).touch()
        flush_folder(self.folder)

    def has_table(self, name: str, schema: str = "history") -> bool:
        """Return whether the file has a table. Results that an earlier release wrote may not."""
        try:
            self.execute(f"from {schema}.{name} limit 0")
        except duckdb.CatalogException:
            return False
        return True
