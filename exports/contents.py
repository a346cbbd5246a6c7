"""What an export holds of an edition."""

from collections.abc import Iterator
from typing import Any

from ..rating.edition import Edition
from ..tariff.features import Feature
from ..tariff.value import Tariff
from ..warehouse.catalogue import KEYS, OF_COVERS
from ..warehouse.database import WarehouseFile
from ..warehouse.rate_tables import RATE_TABLES, factor_columns, rate_columns


def queries(results: WarehouseFile, edition: Edition) -> Iterator[tuple[str, str]]:
    """Give each table's name, and SQL for the edition's rows of it. Results that an earlier release wrote lack some."""
    for name in filter(results.has_table, (*KEYS, "notices")):
        if name.startswith(OF_COVERS) and not edition.settings.get("covers"):
            continue
        columns = rate_columns(name, factor_columns(name, edition.settings)) if name in RATE_TABLES else "*"
        yield name, f"select {columns} from history.{name} where run_id = {edition.run_id} order by rowid"


def identity(edition: Edition) -> dict[str, Any]:
    return {
        "portfolio": edition.settings["name"],
        "year": edition.year,
        "edition": edition.number,
        "run_id": edition.run_id,
        "status": edition.standing,
        "version": edition.version,
    }


def level_rows(tariff: Tariff, feature: Feature) -> dict[str, list[float]]:
    """Return each level's relativity in each of the tariff's tables. Every band has a row, seen or not."""
    levels, tables = [*(feature.band_levels[:-1] if feature.bands else []), *feature.levels], tariff.tables.values()
    return {level: [product.relativity(feature.name, level) for product in tables] for level in levels}
