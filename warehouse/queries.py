"""Reading the published results."""

import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import duckdb

from ..common.errors import DataError, RatewrightError, SettingsError
from ..sql import literal
from ..tables.released import released_name
from .database import RESULTS, STORE, UNLISTED_RUNS, UNPUBLISHED, Database, WarehouseFile, connect, spill_folder

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)
Answer = TypeVar("Answer")

_DAMAGE = re.compile(r"corrupt|checksum|deserialize|could not read enough", re.IGNORECASE)
_ABOUT_RUNS = re.compile(r"\b(runs|run_loads)\b", re.IGNORECASE)
_READ_ONLY = "A query can only read the published results."


class QueryError(RatewrightError):
    """A query is wrong, or tries to write."""


class UnknownRunError(DataError):
    """No run has the id that was asked for."""


class _UnusableError(DataError):
    """The file of results is missing, or cannot be opened."""


class Results:
    """A warehouse's published tables. Nothing stays open between queries, so each sees the latest run."""

    def __init__(self, warehouse: str | Path) -> None:
        self._warehouse = Path(warehouse)

    def query(self, sql: str, parameters: Sequence[object] = ()) -> "pd.DataFrame":
        """Run read-only SQL. Each `?` takes one of the parameters."""
        return ask(self._warehouse, sql, lambda answer: answer.df(), parameters)


def read_results(warehouse: Path, work: Callable[[WarehouseFile], Answer]) -> Answer:
    """Do some work on the results. A file that is lost, or turns out damaged, is first rebuilt from the store."""
    if (warehouse / UNPUBLISHED).exists():
        from .opening import finish_publishing

        finish_publishing(warehouse)
    try:
        with _opened(warehouse) as database:
            return work(database)
    except UnknownRunError:
        if not _list_every_run(warehouse):
            raise
    except (_UnusableError, duckdb.Error) as error:
        if not isinstance(error, _UnusableError) and not _is_damage(error):
            raise
        _rebuild(warehouse)
    with _opened(warehouse) as database:
        return work(database)


def _list_every_run(warehouse: Path) -> bool:
    """Publish any runs that changed nothing, which wait until someone asks for them. Return whether there were any."""
    if not (warehouse / UNLISTED_RUNS).exists():
        return False
    from .opening import finish_publishing

    finish_publishing(warehouse, marker=UNLISTED_RUNS)
    return True


def runs_as_published(store: WarehouseFile) -> str:
    """Return SQL for the store's runs. Those that could not be published say so, and none of those is in force."""
    if not (store.folder / UNPUBLISHED).exists():
        return store.runs
    last_published = 0
    in_force = "false"
    with suppress(_UnusableError), _opened(store.folder) as results:
        [(last_published, ids)] = results.rows(
            "select max(run_id), list(run_id) filter (where in_force) from history.runs"
        )
        in_force = f"list_contains({ids or [0]}, run_id)"
    status = f"if(run_id > {last_published} and status not in ('failed', 'interrupted'), 'unpublished', status)"
    return f"(select * replace ({status} as status, {in_force} as in_force) from {store.runs})"


def ask(
    warehouse: Path, sql: str, take: Callable[[duckdb.DuckDBPyConnection], Answer], parameters: Sequence[object] = ()
) -> Answer:
    """Run a user's own SQL on the published results."""
    if _ABOUT_RUNS.search(sql):
        _list_every_run(warehouse)
    with as_query_errors():
        return read_results(warehouse, lambda results: take(run_safely(results, sql, parameters)))


def run_safely(database: Database, sql: str, parameters: Sequence[object]) -> duckdb.DuckDBPyConnection:
    """Run a user's own SQL, which can change no table and reach no other file."""
    database.execute("set temp_directory = ''; set enable_external_access = false; set lock_configuration = true")
    statements = database.connection.extract_statements(sql)
    if not statements:
        raise SettingsError("The query is empty. `ratewright query` alone lists the tables.")
    if not all(map(_only_reads, statements)):
        raise QueryError(_READ_ONLY)
    return database.connection.execute(sql, parameters)


@contextmanager
def as_query_errors() -> Iterator[None]:
    """Turn DuckDB's errors in a user's own SQL into a `QueryError`."""
    try:
        yield
    except duckdb.Error as error:
        is_refusal = isinstance(error, duckdb.PermissionException) or "read-only" in str(error)
        raise QueryError(f"{_READ_ONLY} {error}" if is_refusal else str(error)) from None


def any_of_columns(names: Iterable[str]) -> str:
    """Return SQL that selects those of some columns that a table has. An earlier release published fewer."""
    return f"columns(lambda name: name in ({', '.join(map(literal, names))}))"


def rows_of(table: str, run_id: int, cover: str | None = None) -> str:
    """Return SQL, to follow `from`, for a run's rows of a result table: those of one cover, if it is named."""
    rows = f"history.{released_name(table, cover)} where run_id = {run_id}"
    return f"{rows} and cover = {literal(cover)}" if cover else rows


def has_cells(database: Database, run_id: int | None) -> bool:
    """Return whether an edition's rate table was published."""
    return bool(database.rows(f"select 1 from history.rate_table where run_id = {run_id} limit 1"))


def loads_read(run_id: int) -> str:
    """Return SQL for a run's rows of `loads`, each under the path that the run read it from."""
    rows = "select loads.* replace (run_loads.path as path) from history.run_loads join history.loads using (load_id)"
    return f"({rows} where run_id = {run_id})"


@contextmanager
def _opened(warehouse: Path) -> Iterator[WarehouseFile]:
    """Attach the results to a new database in memory, since connections to one path share one stale view of it."""
    path = warehouse / RESULTS
    with spill_folder() as spill, WarehouseFile(connect(temp_directory=spill), warehouse) as database:
        try:
            database.execute(f"attach {literal(path.absolute())} as results (read_only, type duckdb); use results")
            database.execute("from history.runs limit 0")
        except duckdb.Error as error:
            raise _UnusableError(f"{path} cannot be opened. {error}") from None
        yield database


def _is_damage(error: duckdb.Error) -> bool:
    """Return whether the file is damaged. Errors of other classes than these may quote the user's own words."""
    kinds = duckdb.Error, duckdb.IOException, duckdb.SerializationException
    return type(error) in kinds and bool(_DAMAGE.search(str(error)))


def _rebuild(warehouse: Path) -> None:
    """Publish the results afresh from the store. Stop if there is no store, or it has no results."""
    from .opening import writing
    from .results.publishing import publish

    if (warehouse / STORE).exists():
        with writing(warehouse, purpose="rebuilding the results") as store:
            if store.has_results:
                publish(store, is_damaged=True)
                log.warning("%s was missing or could not be read, and is rebuilt from the store.", warehouse / RESULTS)
                return
    elif (warehouse / RESULTS).exists():
        raise DataError(f"{warehouse / RESULTS} cannot be read, and there is no {STORE} to rebuild it from.")
    raise DataError(f"{warehouse} has no published results yet. Run `ratewright reprice` first.")


def _only_reads(statement: duckdb.Statement) -> bool:
    """Return whether a statement is harmless. DuckDB's limits would let COPY or ATTACH write to the results.

    CREATE can only make something in memory. A PIVOT is a MULTI, whatever statement holds it.
    """
    kind = statement.type.name
    wraps_a_write = re.search(r"\b(copy|analy[sz]e)\b", statement.query, re.IGNORECASE)
    return kind in ("SELECT", "CREATE") or (kind in ("MULTI", "EXPLAIN") and not wraps_a_write)
