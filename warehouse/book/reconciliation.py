"""Accounting for every row, exposure, claim and amount between the files and the cells."""

from dataclasses import dataclass
from decimal import Decimal
from math import isclose
from typing import NamedTuple

import pandas as pd

from ...portfolio.errors import RatewrightError
from ...portfolio.reading import sections
from ..database import Database
from .assembly import Book

# What becomes of the rows loaded. They add up to `loaded`, and `loaded` and `rejected` add up to `read`.
OUTCOMES = ("replaced", "unmatched", "after_valuation", "outside_window", "priced")


class Totals(NamedTuple):
    rows: int = 0
    exposure: float = 0.0
    claims: int = 0
    amount: Decimal = Decimal(0)

    def agrees_with(self, other: "Totals") -> bool:
        """Counts and money to the last digit; exposure, a float, to its rounding."""
        same_exposure = isclose(self.exposure, other.exposure, rel_tol=1e-10)
        return same_exposure and self._replace(exposure=0) == other._replace(exposure=0)


@dataclass(frozen=True)
class Reconciliation:
    stages: dict[tuple[str, str], Totals]

    def of(self, source: str, stage: str) -> Totals:
        return self.stages.get((source, stage), Totals())

    def table(self, book: Book) -> pd.DataFrame:
        """A figure that an extract does not carry is NULL."""
        rows: list[tuple[object, ...]] = []
        for source in sections(book.portfolio):
            loads = [load for load in book.loads if load.source == source]
            rows.append((source, "read", sum(load.rows_read for load in loads), None, None, None))
            rows.append((source, "rejected", sum(load.rows_rejected for load in loads), None, None, None))
            has_losses = source == "claims" or not book.portfolio.claims
            for stage in ("loaded", *OUTCOMES):
                if (source, stage) != ("exposure", "unmatched"):
                    totals = self.of(source, stage)
                    exposure = totals.exposure if source == "exposure" else None
                    claims = totals.claims if has_losses and book.shape.counts else None
                    amount = float(totals.amount) if has_losses and book.shape.amounts else None
                    rows.append((source, stage, totals.rows, exposure, claims, amount))
        return pd.DataFrame(rows, columns=["source", "stage", "row_count", "exposure", "claims", "amount"])


def reconcile(store: Database, book: Book) -> Reconciliation:
    """Stop the run unless everything loaded is accounted for, and the cells hold exactly what is priced."""
    rows = store.transform("reconciliation").fetchall()
    found = Reconciliation({(source, stage): Totals(*totals) for source, stage, *totals in rows})
    for source in sections(book.portfolio):
        stored = sum(load.rows_loaded for load in book.loads if load.source == source)
        loaded = found.of(source, "loaded")
        _require(f"the {source} loads", loaded._replace(rows=stored), "their stored rows", loaded)
        _require(f"the {source} loads", loaded, "their stages", _sum([found.of(source, stage) for stage in OUTCOMES]))
    [cells] = store.rows("select 0, fsum(exposure), sum(claims), sum(amount) from cell_years")
    priced = _sum([found.of("exposure", "priced"), found.of("claims", "priced")])
    _require("the priced rows", priced._replace(rows=0), "the cells", Totals(*cells))
    return found


def _sum(parts: list[Totals]) -> Totals:
    return Totals._make(sum(column) for column in zip(*parts, strict=True))


def _require(name: str, totals: Totals, other_name: str, other: Totals) -> None:
    if not totals.agrees_with(other):
        raise RatewrightError(
            f"The book does not reconcile, so nothing was published: {name} have {totals}, and {other_name} {other}."
            "\nThe store has been edited, or this is a fault in Ratewright."
        )
