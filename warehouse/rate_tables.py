"""The two result tables that have a column for each factor, and may have millions of rows."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from ..portfolio.covers import beside_cover
from ..portfolio.settings import CELL_COLUMNS
from ..sql import identifier

RATE_TABLES = ("rate_table", "cover_rate_table")


def factor_columns(table: str, settings: str | Mapping[str, Any]) -> list[str]:
    """Return a run's factors as columns of a rate table, from its recorded settings."""
    recorded = json.loads(settings) if isinstance(settings, str) else settings
    charged = [name for name, factor in recorded["factors"].items() if factor.get("charged", True)]
    return charged if table == "rate_table" else [*map(beside_cover, charged)] if recorded.get("covers") else []


def rate_columns(table: str, factors: Iterable[str]) -> str:
    """Return SQL for a rate table's columns, with some factors, spelt as they are. The table has every run's."""
    columns = [*factors, *CELL_COLUMNS] if table == "rate_table" else ["cover", *factors, *CELL_COLUMNS[:4]]
    return ", ".join(f"{each} as {each}" for each in map(identifier, ["run_id", "year", *columns]))
