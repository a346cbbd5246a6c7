"""Writing results.duckdb from the store. It is built aside and renamed into place, so a reader never sees half."""

import hashlib
import shutil
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path

import duckdb

from ..sql import identifier, literal, statement
from . import cache
from .atomic import replacing
from .catalogue import OF_COVERS, SHARED, TABLES, VIEWS
from .database import RESULTS, UNPUBLISHED
from .lookups import published_lookups
from .rate_tables import RATE_TABLES, factor_columns, rate_columns
from .store import Store
from .threads import side_by_side
from .version import code_version

# The error of a failed run may quote a policy, so it stays in the store.
_SOURCES = {
    "approvals": "(select * exclude (last_run_id) from approvals order by approval_id)",
    "runs": f"(select * exclude (error) from {Store.runs} order by run_id)",
    "loads": f"(select * exclude (in_force) from {statement('results/load_history')} order by load_id)",
    "run_loads": "(select run_id, year, load_id, path from run_loads join runs using (run_id) order by all)",
}
_WITH_CLAIMS: tuple[str, ...] = ("loads", "relativities", "reconciliation", "year_factors")
_WITH_CLAIMS += ("cover_relativities", "cover_reconciliation", "cover_year_factors")
# Each edition in force, with the one for the year before.
PAIRS = f"""select old.run_id as previous_run_id, new.run_id, new.year from {Store.runs} as old
    join {Store.runs} as new on old.year + 1 = new.year where old.in_force and new.in_force"""
# What the plain name shows, where that is not the rows of the editions in force.
_IS_PAIR = f"(previous_run_id, run_id) in (select (previous_run_id, run_id) from ({PAIRS}))"
_IS_LATEST = "run_id = (select max(run_id) from history.backtests)"
_CURRENT = dict.fromkeys(("dislocation", "largest_moves", "monitoring"), _IS_PAIR)
_CURRENT |= dict.fromkeys(("backtests", "backtest_lift"), _IS_LATEST)


def publish(store: Store) -> None:
    store.limit_memory(None)
    has_covers = store.value("select exists (from history.cover_base_rates) or exists (from history.cover_backtests)")
    tables = [name for name in TABLES if has_covers or not name.startswith(OF_COVERS)]
    target, factors = (
        store.folder / RESULTS,
        {name: _factors(store, name, "true") for name in tables if name in RATE_TABLES},
    )
    runs = ", ".join(str(run_id) for (run_id,) in store.rows(f"select run_id from {store.runs} where in_force"))
    in_force = f"run_id in ({runs or 'null'})"
    is_large = store.value("select count(*) from history.rate_table") >= cache.LARGE_ROWS
    sources, lookups = _sources(store, tables), published_lookups(store)
    layout = [factors, sources]
    with replacing(target) as draft:
        # Large rate tables are not written again, where the file is still to the byte what this code published.
        if is_large and target.is_file():
            shutil.copyfile(target, draft)
            if not store.cache.has(_receipt(draft, layout)):
                draft.unlink()
        is_new = not draft.exists()
        # Clients older than this DuckDB cannot open what it writes by default.
        store.execute(f"attach {literal(draft)} as draft (storage_version 'v1.0.0')")
        try:
            with store.without_packing_rates():
                store.execute("create schema if not exists draft.history")
                rates = partial(_copy_rates, store, factors, is_new=is_new)
                side_by_side(
                    store, [rates, partial(_copy_tables, store, sources, in_force, is_new)], at_once=1 + is_large
                )
                store.execute("create schema if not exists draft.lookups")
                for name, query in lookups.items():
                    store.execute(f"create or replace table draft.lookups.{name} as {query}")
                _add_views(store, [*factors], in_force)
                store.execute("checkpoint draft")
        finally:
            with suppress(duckdb.FatalException):  # The first error is the one to tell.
                store.execute("detach draft")
        if is_large:
            store.cache.table(_receipt(draft, layout), lambda: "select true as is_published")
        # Someone opened the old file for writing and died. Their log would make the new file unopenable.
        target.with_name(f"{RESULTS}.wal").unlink(missing_ok=True)
    (store.folder / UNPUBLISHED).unlink(missing_ok=True)


def _sources(store: Store, tables: list[str]) -> dict[str, str]:
    """Return the relation that is published as each table, but for the rate tables."""
    found = {name: _SOURCES.get(name, f"history.{name}") for name in tables if name not in RATE_TABLES}
    return {name: with_whole_claims(store, rows) if name in _WITH_CLAIMS else rows for name, rows in found.items()}


def with_whole_claims(store: Store, rows: str) -> str:
    """Return a relation with its claims as whole numbers, unless one of them is a fraction."""
    is_whole = store.value(f"select coalesce(bool_and(claims % 1 = 0), true) from {rows}")
    return f"(select * replace (claims::bigint as claims) from {rows})" if is_whole else rows


def _receipt(file: Path, layout: object) -> str:
    """Return a name for the file's content. Its size and time would not show a fault of the disk."""
    with file.open("rb") as content:
        return cache.Cache.key("digest", hashlib.file_digest(content, "sha256").hexdigest(), layout, code_version())


def _copy_rates(store: Store, factors: dict[str, list[str]], *, is_new: bool) -> None:
    """Copy the rate tables of the runs that the draft lacks. An edition's rows never change."""
    for name, own in factors.items():
        rows, table = f"select {rate_columns(name, own)} from history.{name}", f"draft.history.{name}"
        if is_new:
            store.execute(f"create table {table} as {rows}")
            _comment(store, "table", table, _about_rates(name, own))
        else:
            last = store.value(f"select coalesce(max(run_id), 0) from {table}")
            store.execute(f"insert into {table} {rows} where run_id > {last}")


def _copy_tables(store: Store, sources: dict[str, str], in_force: str, is_new: bool) -> None:
    current = _CURRENT | {"loads": f"load_id in (select load_id from run_loads where {in_force})"}
    with store.transaction():
        for schema, name in product(("history", "main"), sources):
            chosen = current.get(name.removeprefix(OF_COVERS), in_force) if schema == "main" else "true"
            table, rows = f"draft.{schema}.{name}", f"from {sources[name]} where {chosen}"
            if is_new:
                store.execute(f"create table {table} as {rows}")
                _comment(store, "table", table, TABLES[name])
            else:
                store.execute(f"truncate {table}; insert into {table} {rows}")


def _add_views(store: Store, rate_tables: list[str], in_force: str) -> None:
    """Add the views. They name no database, and so work under whatever name the file is opened."""
    home, views = store.value("select current_database()"), {}
    for name in rate_tables:
        factors = _factors(store, name, in_force)
        rows = f"select {rate_columns(name, factors)} from history.{name} where {in_force}"
        views[name] = rows, _about_rates(name, factors)
    views |= {name: (statement(f"results/{name}"), about) for name, about in VIEWS.items()}
    store.execute("use draft")
    try:
        for name, (query, about) in views.items():
            store.execute(f"create or replace view {name} as {query}")
            _comment(store, "view", name, about)
    finally:
        store.execute(f"use {identifier(home)}")


def _about_rates(table: str, factors: list[str]) -> dict[str, str]:
    unused = ", or NULL if the cover does not rate by it" * table.startswith(OF_COVERS)
    return {**dict.fromkeys(factors, f"The cell's level of this factor{unused}."), **TABLES[table]}


def _comment(store: Store, kind: str, name: str, about: dict[str, str]) -> None:
    comments = [f"comment on {kind} {name} is {literal(about['_about'])}"] + [
        f"comment on column {name}.{identifier(column)} is {literal((SHARED | about)[column])}"
        for column, *_ in store.execute(f"from {name} limit 0").description
    ]
    store.execute("; ".join(comments))


def _factors(store: Store, table: str, runs: str) -> list[str]:
    """Return the factors of some runs, each once, as the latest of them spells and orders them."""
    names: dict[str, str] = {}
    for (text,) in store.rows(f"select settings from runs where status = 'completed' and {runs} order by run_id desc"):
        for name in factor_columns(table, text):
            names.setdefault(name.lower(), name)
    return list(names.values())
