"""What an export holds of an edition."""

from collections.abc import Iterator
from typing import Any

from ..rating.editions.edition import Edition
from ..tables import NOTICES
from ..tables.released import factor_columns, published_tables, with_factors
from ..tariff.features import Feature
from ..tariff.value import Tariff
from ..warehouse.database import WarehouseFile
from ..warehouse.results.layout import column_list


def queries(results: WarehouseFile, edition: Edition) -> Iterator[tuple[str, str]]:
    """Give each table's name, and SQL for the edition's rows of it. Results that an earlier release wrote lack some."""
    tables = [
        table for table in published_tables(has_covers=bool(edition.settings.get("covers"))) if table.key is not None
    ]
    for table in (*tables, NOTICES):
        if results.has_table(table.name):
            columns = with_factors(table, factor_columns(table, edition.settings))
            selected = column_list(columns) if table.has_factors else "*"
            rows = f"history.{table.name} where run_id = {edition.run_id}"
            yield table.name, f"select {selected} from {rows} order by rowid"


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
    levels, tables = [*(feature.band_levels[:-1] if feature.is_banded else []), *feature.levels], tariff.tables.values()
    return {level: [product.relativity(feature.name, level) for product in tables] for level in levels}


def pair_rows(tariff: Tariff) -> dict[tuple[str, ...], dict[tuple[str | None, ...], list[float]]]:
    """Return the same for every pair and map, by its two features and then by their levels."""
    tables = [{term.features: term for term in product.two_way} for product in tariff.tables.values()]
    keys: dict[tuple[str, ...], dict[tuple[str | None, ...], float]] = {}
    for names, term in (each for own in tables for each in own.items()):
        keys[names] = keys.get(names, {}) | term.table
    return {
        names: {levels: [own[names].relativity(*levels) if names in own else 1.0 for own in tables] for levels in rows}
        for names, rows in keys.items()
    }
