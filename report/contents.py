"""What an export holds of an edition."""

from collections.abc import Iterator
from typing import Any

from ..portfolio.errors import DataError
from ..portfolio.levels import band_labels
from ..rating.edition import Edition
from ..warehouse.comparison import KEYS
from ..warehouse.database import WarehouseFile
from ..warehouse.publishing import rate_columns
from ..warehouse.rate_cards import MEASURES, RateCard, base_rates, read_rate_card


def queries(edition: Edition) -> Iterator[tuple[str, str]]:
    """Each table's name, and SQL for the edition's rows of it."""
    for name in (*KEYS, "notices"):
        columns = rate_columns(edition.settings["factors"]) if name == "rate_table" else "*"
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


class Lookups:
    """The tariff as columns to multiply: frequency, severity, and pure premium for each step of its change limits."""

    def __init__(self, results: WarehouseFile, edition: Edition) -> None:
        if (card := read_rate_card(results, edition.run_id)) is None:
            raise DataError(f"There are no rates in {edition}.")
        self.card: RateCard = card
        run = f"run_id = {edition.run_id}"
        self.bases = {name: base for name, base in base_rates(results, edition.run_id).items() if name in MEASURES[:2]}
        self._own = {
            (factor, level): dict(zip(MEASURES, rates, strict=False))
            for factor, level, *rates in results.rows(
                f"select factor, level, frequency, severity from history.relativities where {run}"
            )
        }
        self.layers = {
            "pure_premium" if layer is card.layers[-1] else f"pure_premium_{layer.year}": layer
            for layer in (card.layers if card.measure == "pure_premium" else [])
        }
        self.bases |= {name: layer.base for name, layer in self.layers.items()}

    def levels(self, factor: str) -> list[str]:
        """Every band, seen or not."""
        bands = self.card.factors[factor].bands
        return list(dict.fromkeys([*(band_labels(bands) if bands else []), *self.card.levels(factor)]))

    def is_seen(self, factor: str, level: str) -> bool:
        return (factor, level) in self._own

    def relativities(self, factor: str, level: str) -> list[float]:
        """In the order of `bases`."""
        return [
            self.layers[name].relativities.get(factor, {}).get(level, 1.0)
            if name in self.layers
            else self._own.get((factor, level), {}).get(name, 1.0)
            for name in self.bases
        ]
