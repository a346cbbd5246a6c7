"""Writing results.duckdb from the store. It is built aside and renamed into place, so a reader never sees half."""

import hashlib
import json
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial

import duckdb

from ...sql import identifier, literal, statement
from ...tables import APPROVALS, LOADS, RUN_LOADS, RUNS, Column, Table
from ...tables.records import DOCUMENTS
from ...tables.released import VIEWS, published_tables, with_factors
from ..atomic import replacing
from ..database import RESULTS, UNLISTED_RUNS, UNPUBLISHED
from ..store import cache
from ..store.connection import Store
from ..store.runs import settings_of_editions
from ..store.threads import side_by_side
from ..version import code_version
from .layout import column_list, comments, factors_of_runs, view_query, with_whole_claims
from .lookups import published_lookups

PAIRS = f"""select old.run_id as previous_run_id, new.run_id, new.year from {Store.runs} as old
    join {Store.runs} as new on old.year + 1 = new.year where old.in_force and new.in_force"""
"""SQL for each edition in force, with the one for the year before."""
_HEADER_BYTES = 3 * 4096
"""The size of DuckDB's headers, which change at every checkpoint."""
# The error of a failed run may quote a policy, so it stays in the store.
_RECORDS = {
    APPROVALS.name: "(select * exclude (last_run_id) from approvals order by approval_id)",
    RUNS.name: f"(select * exclude (error) from {Store.runs} order by run_id)",
    LOADS.name: f"(select * exclude (in_force) from {statement('results/load_history')} order by load_id)",
    RUN_LOADS.name: "(select run_id, year, load_id, path from run_loads join runs using (run_id) order by all)",
}


def is_published(store: Store) -> bool:
    """Return whether the results are there as they were published, and lack nothing but runs that changed nothing."""
    if (store.folder / UNPUBLISHED).exists():
        return False
    return bool(store.value("select content from publication") == _content(store))


def publish(store: Store, *, is_damaged: bool = False) -> None:
    """Write the results. Unless the old file `is_damaged`, its comments and rate tables are not written again."""
    store.limit_memory(None)
    has_covers = store.value("select exists (from history.cover_base_rates) or exists (from history.cover_backtests)")
    tables = published_tables(has_covers=has_covers)
    rate_tables = {table: with_factors(table, _factors(store, table, "true")) for table in tables if table.has_factors}
    sources = {
        table: with_whole_claims(store, table, _RECORDS.get(table.name, f"history.{table.name}"))
        for table in tables
        if not table.has_factors
    }
    layout = json.dumps([[*rate_tables.values()], [*sources.values()]])
    runs = ", ".join(str(run_id) for (run_id,) in store.rows(f"select run_id from {store.runs} where in_force"))
    in_force = f"run_id in ({runs or 'null'})"
    is_large = store.value("select count(*) from history.rate_table") >= cache.LARGE_ROWS
    target = store.folder / RESULTS
    is_new = is_damaged or not _is_as_left(store, layout)
    store.execute("delete from publication")  # If the old file has a fault that stops this attempt, the next is afresh.
    with replacing(target) as draft:
        if not is_new:
            shutil.copyfile(target, draft)
        # Clients older than this DuckDB cannot open what it writes by default.
        store.execute(f"attach {literal(draft)} as draft (storage_version 'v1.0.0')")
        try:
            with store.without_packing_rates():
                for schema in ("history", "lookups", "tariffs"):
                    store.execute(f"create schema if not exists draft.{schema}")
                copy_rates = partial(_copy_rates, store, rate_tables, is_new=is_new)
                copy_tables = partial(_copy_tables, store, sources, in_force, is_new=is_new)
                side_by_side(store, [copy_rates, copy_tables], at_once=2 if is_large else 1)
                _add_views(store, [*rate_tables], in_force)
                store.execute("checkpoint draft")
        finally:
            with suppress(duckdb.FatalException):  # The first error is the one to tell.
                store.execute("detach draft")
        # Someone opened the old file for writing and died. Their log would make the new file unopenable.
        target.with_name(f"{RESULTS}.wal").unlink(missing_ok=True)
    for marker in (UNPUBLISHED, UNLISTED_RUNS):
        (store.folder / marker).unlink(missing_ok=True)
    with suppress(duckdb.Error):  # With no receipt, the next run only publishes afresh.
        store.insert("publication", content=_content(store), layout=layout)


def _content(store: Store) -> str:
    """Return two lines: what tells this file of results from any other, and a digest of the loads it should list."""
    try:
        with (store.folder / RESULTS).open("rb") as file:
            header = hashlib.sha256(file.read(_HEADER_BYTES)).hexdigest()
        status = (store.folder / RESULTS).stat()
    except OSError:
        return ""
    loads = hashlib.sha256(repr(store.rows(f"from {_RECORDS[LOADS.name]}")).encode()).hexdigest()
    return f"{status.st_size} {status.st_mtime_ns} {header} {code_version()}\n{loads}"


def _is_as_left(store: Store, layout: str) -> bool:
    """Return whether the results are the file that this code last published, with the same tables and columns."""
    content = store.value("select content from publication where layout = $layout", layout=layout)
    return bool(content) and content.partition("\n")[0] == _content(store).partition("\n")[0]


def _copy_rates(store: Store, tables: Mapping[Table, Sequence[Column]], *, is_new: bool) -> None:
    """Copy the rate tables and the tariffs of the runs that the draft lacks. An edition's rows never change."""
    selects = {
        f"history.{table.name}": f"select {column_list(columns)} from history.{table.name}"
        for table, columns in tables.items()
    }
    selects["tariffs.documents"] = "from tariffs.documents"
    for name, rows in selects.items():
        if is_new:
            store.execute(f"create table draft.{name} as {rows}")
        else:
            last = store.value(f"select coalesce(max(run_id), 0) from draft.{name}")
            store.execute(f"insert into draft.{name} {rows} where run_id > {last}")
    if is_new:
        _comment(store, "table", "draft.tariffs.documents", DOCUMENTS, DOCUMENTS.columns)
        for table, columns in tables.items():
            _comment(store, "table", f"draft.history.{table.name}", table, columns)


def _copy_tables(store: Store, sources: Mapping[Table, str], in_force: str, *, is_new: bool) -> None:
    """Copy every run's rows to the schema `history`, and the current ones to `main`."""
    lookups = published_lookups(store)
    with store.transaction():
        for table, source in sources.items():
            for schema, condition in (("history", "true"), ("main", _current(table, in_force))):
                name = f"draft.{schema}.{table.name}"
                rows = f"from {source} where {condition}"
                if is_new:
                    store.execute(f"create table {name} as {rows}")
                    _comment(store, "table", name, table, table.columns)
                else:
                    store.execute(f"truncate {name}; insert into {name} {rows}")
        for name, query in lookups.items():
            store.execute(f"create or replace table draft.lookups.{name} as {query}")


def _current(table: Table, in_force: str) -> str:
    """Return the condition on the rows that a table's plain name shows."""
    if table == LOADS:
        return f"load_id in (select load_id from run_loads where {in_force})"
    if table.scope == "pair":
        return f"(previous_run_id, run_id) in (select (previous_run_id, run_id) from ({PAIRS}))"
    if table.scope == "backtest":
        return "run_id = (select max(run_id) from history.backtests)"
    return in_force


def _add_views(store: Store, rate_tables: Sequence[Table], in_force: str) -> None:
    """Add the views. They name no database, and so work under whatever name the file is opened."""
    views = {view: (view_query(name), view.columns) for name, view in VIEWS.items()}
    for table in rate_tables:
        columns = tuple(with_factors(table, _factors(store, table, in_force)))
        views[table] = f"select {column_list(columns)} from history.{table.name} where {in_force}", columns
    home = store.value("select current_database()")
    store.execute("use draft")
    try:
        for view, (query, columns) in views.items():
            store.execute(f"create or replace view {view.name} as {query}")
            _comment(store, "view", view.name, view, columns)
    finally:
        store.execute(f"use {identifier(home)}")


def _comment(store: Store, kind: str, name: str, table: Table, columns: Sequence[Column]) -> None:
    store.execute(comments(kind, name, table, columns))


def _factors(store: Store, table: Table, runs: str) -> list[str]:
    """Return a table's factor columns, for the editions that meet the condition `runs`."""
    return factors_of_runs(table, settings_of_editions(store, runs))
