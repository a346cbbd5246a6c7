"""Storing what a run found, whole or not at all."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow

from ...sql import identifier
from ...tables.released import TABLES, factor_columns
from ..database import Database, now
from .connection import Store
from .loads import Load
from .runs import Extent, Run, finish, next_edition, record_loads, update_run


class NewEdition(NamedTuple):
    """All that is stored of an edition."""

    year: int
    extent: Extent
    document: str
    """The whole tariff, as JSON."""
    smoothing: str
    tables: Mapping[str, pd.DataFrame]
    """The rows of each result table, by its name."""


def store_backtest(store: Store, run_id: int, loads: Sequence[Load], tables: Mapping[str, pd.DataFrame]) -> None:
    """Store a backtest's scores. It is a run that makes no edition."""
    with store.transaction():
        record_loads(store, run_id, loads)
        for name, frame in tables.items():
            with store.lending("new_rows", storable(frame)):
                store.execute(f"insert into history.{name} by name select {run_id} as run_id, * from new_rows")
        store.promise_to_publish()
        update_run(store, run_id, status="backtest", finished_at=now())


def store_edition(store: Store, run_id: int, edition: NewEdition) -> Run:
    """Store the tariff and every result table, and close the run, in one transaction."""
    number = next_edition(store, edition.year)
    settings = store.value(f"select settings from runs where run_id = {run_id}")
    store.limit_memory(None)
    with store.without_packing_rates(), store.transaction():
        for table in TABLES.values():
            for column in map(identifier, factor_columns(table, settings)):
                store.execute(f"alter table history.{table.name} add column if not exists {column} text")
        for name, frame in edition.tables.items():
            insert_results(store, f"history.{name}", run_id, edition.year, frame)
        store.insert("tariffs.documents", run_id=run_id, document=edition.document)
        update_run(store, run_id, smoothing=edition.smoothing)
        store.promise_to_publish()
        return finish(store, Run(run_id, edition.year, number, "completed", run_id), edition.extent)


def insert_results(database: Database, table: str, run_id: int, year: int, rows: pd.DataFrame) -> None:
    """Insert a run's rows into a result table, by their columns' names."""
    if len(rows):
        with database.lending("new_rows", storable(rows)):
            database.execute(f"insert into {table} by name select {run_id} as run_id, {year} as year, * from new_rows")


def storable(rows: pd.DataFrame) -> "pd.DataFrame | pyarrow.Table":
    """Return result rows as DuckDB should take them, with NaN, which it stores as NULL, for what is infinite.

    It stores a rate table's coded levels nearly twice as fast from Arrow as from pandas.
    """
    if any(column.dtype == float and np.isinf(column.to_numpy()).any() for _, column in rows.items()):
        rows = rows.replace([np.inf, -np.inf], np.nan)
    has_codes = any(isinstance(dtype, pd.CategoricalDtype) for dtype in rows.dtypes)
    return pyarrow.Table.from_pandas(rows, preserve_index=False, nthreads=1) if has_codes else rows
