"""The published tables and views, as `catalogue.toml` describes them."""

import tomllib
from pathlib import Path
from typing import Any

OF_COVERS = "cover_"
"""What the names of the tables for covers start with. They are published once an edition has had covers."""
_TWICE = " A policy's exposure is in every cover that it holds, so a sum over covers counts it more than once."

_CATALOGUE = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
SHARED, TABLES, VIEWS = (_CATALOGUE[part] for part in ("shared", "tables", "views"))


def _with_warning(name: str, table: dict[str, Any]) -> dict[str, Any]:
    """Return a table's comments, which say so wherever a sum over covers would mislead."""
    counts = table.keys() & ["exposure", "policies", "row_count", *["weight"] * (name != "cover_year_factors")]
    is_warned = name.startswith(OF_COVERS) and counts
    return table | {column: table[column] + _TWICE for column in ("_about", *counts) if is_warned}


def _by_cover(name: str, table: dict[str, Any]) -> dict[str, Any]:
    key = {"_key": ["cover", *table["_key"]]} if "_key" in table else {}
    return table | key | {"_about": f"The rows of {name} for each cover, on the exposure that holds it."}


TABLES |= {OF_COVERS + name: _by_cover(name, table) for name, table in TABLES.items() if table.get("_by_cover")}
TABLES |= {name: _with_warning(name, table) for name, table in TABLES.items()}
KEYS: dict[str, list[str]] = {name: table["_key"] for name, table in TABLES.items() if "_key" in table}
"""What tells the rows of each of an edition's tables apart. Those of a rate table go by the run's factors too."""
