"""Writing results.duckdb from the store. It is built aside and renamed into place, so a reader never sees half."""

import json
from collections.abc import Iterable

from ..portfolio.settings import CELL_COLUMNS
from ..sql import identifier, literal, statement
from .atomic import replacing
from .comments import FACTOR_COLUMN, SHARED, TABLES, VIEWS
from .database import RESULTS
from .dislocation import dislocation
from .runs import insert_results
from .store import Store

# The error of a failed run may quote a policy, so it stays in the store.
_SOURCES = {
    "approvals": "(select * exclude (last_run_id) from approvals order by approval_id)",
    "runs": f"(select * exclude (error) from {Store.runs} order by run_id)",
    "loads": f"(select * exclude (in_force) from ({statement('results/load_history')}) order by load_id)",
    "run_loads": "(select run_id, year, load_id, path from run_loads join runs using (run_id) order by all)",
}
_PAIRS = f"""select old.run_id as previous_run_id, new.run_id, new.year from {Store.runs} as old
    join {Store.runs} as new on old.year + 1 = new.year where old.in_force and new.in_force"""
# What the plain name shows, where that is not the rows of the editions in force.
_CURRENT = {
    **dict.fromkeys(
        ("dislocation", "largest_moves"),
        f"(previous_run_id, run_id) in (select (previous_run_id, run_id) from ({_PAIRS}))",
    ),
    **dict.fromkeys(("backtests", "backtest_lift"), "run_id = (select max(run_id) from history.backtests)"),
}


def publish(store: Store) -> None:
    store.spend_freely()
    _add_dislocation(store)
    target = store.folder / RESULTS
    with replacing(target) as draft:
        # Clients older than this DuckDB cannot open what it writes by default.
        store.execute(f"attach {literal(draft)} as draft (storage_version 'v1.0.0')")
        try:
            store.execute("set disabled_compression_methods = 'fsst,alp,alprd,chimp,patas'")  # Rates do not compress.
            with store.transaction():
                _copy_tables(store)
            _add_views(store)
            store.execute("checkpoint draft")
        finally:
            store.execute("detach draft; reset disabled_compression_methods")
        # Someone opened the old file for writing and died. Their log would make the new file unopenable.
        target.with_name(f"{RESULTS}.wal").unlink(missing_ok=True)


def _add_dislocation(store: Store) -> None:
    """It depends on which two editions are in force, which an approval or a backfill can change. So no run owns it."""
    for old, new, year in store.rows(f"from ({_PAIRS}) anti join history.dislocation using (previous_run_id, run_id)"):
        with store.transaction():
            for name, rows in dislocation(store, old, new).items():
                insert_results(store, f"history.{name}", new, year, rows.assign(previous_run_id=old))


def _copy_tables(store: Store) -> None:
    store.execute("create schema draft.history")
    in_force = f"run_id in (select run_id from {store.runs} where in_force)"
    for schema, runs in (("history", "true"), ("main", in_force)):
        settings = store.rows(f"select settings from runs where status = 'completed' and {runs} order by run_id desc")
        factors = _factors(text for (text,) in settings)
        for name, (comment, own) in TABLES.items():
            source = _SOURCES.get(name, f"history.{name}")
            columns, chosen = "*", _CURRENT.get(name, runs) if schema == "main" else runs
            if name == "rate_table":
                own = own | dict.fromkeys(factors, FACTOR_COLUMN)
                columns = ", ".join(
                    f"{each} as {each}" for each in map(identifier, ["run_id", "year", *factors, *CELL_COLUMNS])
                )
            if name == "loads" and schema == "main":
                chosen = f"load_id in (select load_id from run_loads where {runs})"
            table = f"draft.{schema}.{name}"
            store.execute(f"create table {table} as select {columns} from {source} where {chosen}")
            _comment(store, "table", table, comment, own)


def _add_views(store: Store) -> None:
    """A view names its tables without their database, so that it works under whatever name the file is opened."""
    home = store.value("select current_database()")
    store.execute("use draft")
    try:
        for name, (comment, own) in VIEWS.items():
            store.execute(f"create view {name} as {statement(f'results/{name}')}")
            _comment(store, "view", name, comment, own)
    finally:
        store.execute(f"use {identifier(home)}")


def _comment(store: Store, kind: str, name: str, comment: str, own: dict[str, str]) -> None:
    comments = [f"comment on {kind} {name} is {literal(comment)}"] + [
        f"comment on column {name}.{identifier(column)} is {literal((SHARED | own)[column])}"
        for column, *_ in store.execute(f"from {name} limit 0").description
    ]
    store.execute("; ".join(comments))


def _factors(settings: Iterable[str]) -> list[str]:
    """The factors of some runs, each once, as the first of them spells and orders them."""
    names: dict[str, str] = {}
    for text in settings:
        for name in json.loads(text)["factors"]:
            names.setdefault(name.lower(), name)
    return list(names.values())
