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
    has_covers = bool(edition.settings.get("covers"))
    tables = [table for table in published_tables(has_covers=has_covers) if table.key is not None]
    for table in (*tables, NOTICES):
        if results.has_table(table.name):
            columns = with_factors(table, factor_columns(table, edition.settings))
            selected = column_list(columns) if table.has_factors else "*"
            rows = f"history.{table.name} where run_id = {edition.run_id}"
            yield table.name, f"select {selected} from {rows} order by rowid"


def identity(edition: Edition) -> dict[str, Any]:
    """Return the facts that tell which edition an export is of."""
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
    levels = [*feature.band_levels[:-1], *feature.levels] if feature.is_banded else feature.levels
    tables = tariff.tables.values()
    return {level: [table.relativity(feature.name, level) for table in tables] for level in levels}


def pair_rows(tariff: Tariff) -> dict[tuple[str, ...], dict[tuple[str | None, ...], list[float]]]:
    """Return each pair's and map's relativity in each of the tariff's tables, by its two features and their levels."""
    terms_by_table = [{term.features: term for term in table.two_way} for table in tariff.tables.values()]
    # A pair has a row for any levels that it has in some table.
    keys: dict[tuple[str, ...], dict[tuple[str | None, ...], float]] = {}
    for terms in terms_by_table:
        for names, term in terms.items():
            keys[names] = keys.get(names, {}) | term.table

    def relativities(names: tuple[str, ...], levels: tuple[str | None, ...]) -> list[float]:
        return [terms[names].relativity(*levels) if names in terms else 1.0 for terms in terms_by_table]

    return {names: {levels: relativities(names, levels) for levels in rows} for names, rows in keys.items()}
