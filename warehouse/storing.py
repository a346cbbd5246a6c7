"""Storing what a run found, whole or not at all."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..sql import identifier
from .database import Database, now
from .loads import Load
from .rate_tables import RATE_TABLES, factor_columns
from .runs import Run, finish, record_loads, update_run
from .store import Store


def store_backtest(store: Store, run_id: int, loads: Sequence[Load], tables: Mapping[str, pd.DataFrame]) -> None:
    """Store a backtest's scores. It is a run that makes no edition."""
    with store.transaction():
        record_loads(store, run_id, loads)
        for name, frame in tables.items():
            with store.lending("new_rows", _finite(frame)):
                store.execute(f"insert into history.{name} by name select $id as run_id, * from new_rows", id=run_id)
        store.promise_to_publish()
        update_run(store, run_id, status="backtest", finished_at=now())


def store_edition(
    store: Store, run_id: int, year: int, span: Sequence[object], tables: Mapping[str, pd.DataFrame]
) -> Run:
    """Store every result table and close the run, in one transaction. `span` is as for `finish`."""
    edition = store.value("select coalesce(max(edition), 0) + 1 from runs where year = $year", year=year)
    settings = store.value(f"select settings from runs where run_id = {run_id}")
    store.limit_memory(None)
    with store.without_packing_rates(), store.transaction():
        for name in RATE_TABLES:
            for column in factor_columns(name, settings):
                store.execute(f"alter table history.{name} add column if not exists {identifier(column)} text")
        for name, frame in tables.items():
            insert_results(store, f"history.{name}", run_id, year, frame)
        return finish(store, Run(run_id, year, edition, "completed", run_id), span)


def insert_results(store: Database, table: str, run_id: int, year: int, rows: pd.DataFrame) -> None:
    if len(rows):
        with store.lending("new_rows", _finite(rows)):
            query = f"insert into {table} by name select $run_id as run_id, $year as year, * from new_rows"
            store.execute(query, run_id=run_id, year=year)


def _finite(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows with NaN for what is infinite. DuckDB takes NaN as NULL."""
    infinite = [name for name, column in rows.items() if column.dtype == float and np.isinf(column.to_numpy()).any()]
    return rows.replace([np.inf, -np.inf], np.nan) if infinite else rows
