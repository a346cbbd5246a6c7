"""Choosing a published edition."""

import json
from dataclasses import dataclass
from pathlib import Path

from ..portfolio.errors import DataError
from ..portfolio.settings import Portfolio
from ..portfolio.wording import listing
from ..warehouse.database import Database


@dataclass(frozen=True)
class Edition:
    warehouse: Path
    run_id: int
    year: int
    number: int
    portfolio: Portfolio
    """The settings that it was made with. Its levels follow these bands, whatever the portfolio file says today."""


def edition_in_force(results: Database, warehouse: Path, year: int | None) -> Edition:
    """By default, that of the latest tariff year."""
    rows = results.rows("select year, run_id, edition, settings from runs order by year")
    editions = {row[0]: row for row in rows}
    if year is not None and year not in editions:
        years = listing(editions, most=20)
        raise DataError(
            f"There is no tariff for {year}, only for {years}. `ratewright reprice --year {year}` makes it."
        )
    found, run_id, number, settings = rows[-1] if year is None else editions[year]
    return Edition(warehouse, run_id, found, number, Portfolio.model_validate(json.loads(settings)))
