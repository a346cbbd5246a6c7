"""The published tables and views, as `catalogue.toml` describes them."""

import tomllib
from pathlib import Path

_CATALOGUE = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
SHARED, TABLES, VIEWS = (_CATALOGUE[part] for part in ("shared", "tables", "views"))
KEYS: dict[str, list[str]] = {name: table["_key"] for name, table in TABLES.items() if "_key" in table}
"""What tells the rows of each of an edition's tables apart. Those of rate_table go by the run's factors."""
