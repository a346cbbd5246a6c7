"""Comparing results just computed with those of a stored edition."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from ...sql import Sql, identifier, statement
from ...tables import COVER_BASE_RATES
from ...tables.released import factor_columns, published_tables
from ..database import Database
from ..store.storing import insert_results
from ..version import code_version

TOLERANCE = 1e-9


class UnequalFigure(NamedTuple):
    """A figure that was not computed again as it was stored."""

    table: str
    row_name: str
    """The values of the row's key."""
    column: str
    stored: float | None
    recomputed: float | None


@dataclass(frozen=True)
class Comparison:
    """How an edition's stored figures compare with the same computed again."""

    rows: int
    """How many stored rows were compared."""
    version: str
    """The version of the code that made the edition."""
    differences: list[UnequalFigure]


def compare_with_stored(store: Database, run_id: int, tables: Mapping[str, pd.DataFrame]) -> Comparison:
    """Compare every figure but the count of sweeps, and those that only a later release computes."""
    [(version, settings)] = store.rows("select version, settings from runs where run_id = $run_id", run_id=run_id)
    rows = 0
    differences = []
    for table in published_tables(has_covers=COVER_BASE_RATES.name in tables):
        if table.key is None:
            continue
        name = table.name
        keys = [*table.key, *factor_columns(table, settings)]
        store.execute(f"create or replace temp table recomputed as from history.{name} limit 0")
        if name in tables:
            insert_results(store, "recomputed", run_id, 0, tables[name])
        figures = [column for column, kind, *_ in store.rows("describe recomputed") if kind != "VARCHAR"]
        figures = [column for column in figures if column not in ("run_id", "year", *keys)]
        if version != code_version():  # Levels may be listed in another order since, which moves no rate.
            figures = [column for column in figures if column != "position"]
        chosen = f"run_id = {run_id}" + (" and name <> 'sweeps'" if name == "parameters" else "")
        stored = _as_figures(f"history.{name}", keys, figures, chosen)
        recomputed = _as_figures("recomputed", keys, figures, chosen)
        rules = {"is_same_code": version == code_version(), "tolerance": Sql(repr(TOLERANCE))}
        unequal = store.rows(statement("results/unequal_figures", stored=stored, recomputed=recomputed, **rules))
        differences += [UnequalFigure(name, *row) for row in unequal]
        rows += store.value(f"select count(*) from history.{name} where {chosen}")
    return Comparison(rows, version, differences)


def _as_figures(table: str, keys: list[str], figures: list[str], chosen: str) -> Sql:
    """Return a row per figure that is not NULL."""
    key = ", ".join(f"{identifier(column)}::text" for column in keys)
    values = ", ".join(f"{identifier(column)}::double as {identifier(column)}" for column in figures)
    rows = f"select [{key}]::text[] as row_key, {values} from {table} where {chosen}"
    return Sql(f"(from ({rows}) unpivot (figure for column_name in (columns(* exclude (row_key)))))")
