"""The names and columns under which results are stored and published, which every later release must keep.

A tariff always has covers, and the model says whose each row is. A portfolio that names none has the plain tables
alone. Named covers have their rows in a second set of tables, whose names start with `cover_`.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from . import DECLARED
from .columns import COVER
from .rates import COVER_BASE_RATES, COVER_RATE_TABLE
from .table import Column, Table

_COVER_PREFIX = "cover_"
_COUNTED_TWICE = " A policy's exposure is in every cover that it holds, so a sum over covers counts it more than once."


def _with_warning(table: Table) -> Table:
    """Return a table with a warning in its comments wherever a sum over covers would count exposure twice."""
    exposure_columns = {"exposure", "policies", "row_count"}
    if table.name != "cover_year_factors":  # There, a weight is a year's, and no exposure.
        exposure_columns.add("weight")
    if COVER not in table.columns or exposure_columns.isdisjoint(table.column_names):
        return table
    columns = [
        column._replace(about=column.about + _COUNTED_TWICE) if column.name in exposure_columns else column
        for column in table.columns
    ]
    return replace(table, about=table.about + _COUNTED_TWICE, columns=tuple(columns))


def _by_cover(table: Table) -> Table:
    """Return the `cover_` counterpart of a table, which has a `cover` column after the run and any year."""
    place = 2 if "year" in table.column_names else 1
    return replace(
        table,
        name=_COVER_PREFIX + table.name,
        about=f"The rows of {table.name} for each cover, on the exposure that holds it.",
        columns=(*table.columns[:place], COVER, *table.columns[place:]),
        key=None if table.key is None else ("cover", *table.key),
        is_by_cover=False,
    )


_TABLES_AND_VIEWS = [*DECLARED, *(_by_cover(table) for table in DECLARED if table.is_by_cover)]

TABLES = {table.name: _with_warning(table) for table in _TABLES_AND_VIEWS if table.scope != "view"}
"""Every table that can be published, by its name."""
VIEWS = {table.name: table for table in _TABLES_AND_VIEWS if table.scope == "view"}
"""Every view, by its name."""


def published_tables(*, has_covers: bool) -> list[Table]:
    """Return the tables that are published. Those for covers are included once an edition has named a cover."""
    return [table for table in TABLES.values() if has_covers or COVER not in table.columns]


def released_name(table: str, cover: str | None) -> str:
    """Return the name of the table that has a cover's rows. With no name of a cover, that is the plain table."""
    return _COVER_PREFIX + table if cover else table


def owner_columns(cover: str | None) -> list[str]:
    """Return the columns that say which cover a row belongs to: `cover` for a named cover, and else none."""
    return [COVER.name] if cover else []


def destinations(table: Table, cover: str | None, *, is_whole_policy: bool) -> list[tuple[str, dict[str, str]]]:
    """Return each table that some rows go to, and the column that they gain there.

    The rows are one cover's, or with None the total's. A cover that `is_whole_policy` stands for the total too.
    """
    plain: list[tuple[str, dict[str, str]]] = [(table.name, {})]
    if cover is None:
        return plain
    if table in (COVER_BASE_RATES, COVER_RATE_TABLE):
        return [(table.name, {"cover": cover})] if cover else []
    named = [(released_name(table.name, cover), {"cover": cover})] if cover else []
    return plain + named if is_whole_policy else named


def beside_cover(factor: str) -> str:
    """Return the name of a factor's column in a table that has the column `cover` already."""
    return f"{factor} (factor)" if factor.lower() == "cover" else factor


def factor_columns(table: Table, settings: str | Mapping[str, Any]) -> list[str]:
    """Return the columns that a table has for a run's factors, given the run's recorded settings."""
    if not table.has_factors:
        return []
    recorded = json.loads(settings) if isinstance(settings, str) else settings
    charged = [name for name, factor in recorded["factors"].items() if factor.get("charged", True)]
    if COVER not in table.columns:
        return charged
    return [beside_cover(name) for name in charged] if recorded.get("covers") else []


def with_factors(table: Table, factors: Iterable[str]) -> Sequence[Column]:
    """Return a table's columns, with those of some factors in their place."""
    if not table.has_factors:
        return table.columns
    or_null = ", or NULL if the cover does not rate by it" if COVER in table.columns else ""
    levels = [Column(name, "text", f"The cell's level of this factor{or_null}.") for name in factors]
    place = table.column_names.index("exposure")
    return (*table.columns[:place], *levels, *table.columns[place:])
