"""The time that each load's rows span, which tells whether two loads have anything to do with each other."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from math import isclose
from typing import NamedTuple

from ..sql import statement, union
from ..warehouse.loads import Load
from ..warehouse.store import Store
from .rows import Rows


class Totals(NamedTuple):
    rows: int = 0
    exposure: float = 0.0
    claims: int = 0
    amount: Decimal = Decimal(0)

    def agrees_with(self, other: "Totals") -> bool:
        """Compare counts and money to the last digit, and exposure, which is a float, to its rounding."""
        same_exposure = isclose(self.exposure, other.exposure, rel_tol=1e-10)
        return same_exposure and self._replace(exposure=0) == other._replace(exposure=0)


@dataclass(frozen=True)
class Span:
    """A bound is None where the rows have no year, or no dates. Days are as `date.toordinal` counts them."""

    load: Load
    totals: Totals
    first_stated: int | None
    last_stated: int | None
    first_year: int | None
    """The first year that a row states or has a date in."""
    last_year: int | None
    first_start: int | None
    last_start: int | None
    last_end: int | None
    """The day by which all cover has ended. With no dates, it is the last day of the last year."""

    @property
    def years(self) -> range:
        return range(0) if self.first_year is None else range(self.first_year, (self.last_year or 0) + 1)

    def may_overlap(self, other: "Span") -> bool:
        """Return whether the two loads could both cover one risk at one time."""
        if not (_in_order(self.first_stated, other.last_stated) and _in_order(other.first_stated, self.last_stated)):
            return False
        if self.load.source == "claims" or self.first_start is None or other.first_start is None:
            return True
        return not (_in_order(self.last_end, other.first_start) or _in_order(other.last_end, self.first_start))

    def may_precede(self, others: Sequence["Span"]) -> bool:
        """Return whether one of this load's periods could still be running when one of the others' starts."""
        later = (other for other in others if _in_order(self.first_start, other.last_start))
        return any(_in_order(other.first_start, self.last_end) for other in later)


def spans_of(store: Store, rows: Rows, loads: Sequence[Load]) -> list[Span]:
    summaries = []
    for load in loads:
        query = statement("transforms/load_summary", load_id=load.load_id, loaded=rows.of(load.source, [load]))
        summaries.append(store.cache.keep_if_large("summary", query, [load]))
    found = {load_id: row for load_id, *row in (store.rows(union(summaries)) if loads else [])}
    return [Span(load, Totals(*found[load.load_id][-4:]), *found[load.load_id][:-4]) for load in loads]


def _in_order(low: int | None, high: int | None) -> bool:
    """Return whether the first is at most the second, or may be."""
    return low is None or high is None or low <= high
