"""The time that each load's rows span, which tells whether two loads have anything to do with each other."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from functools import partial
from math import isclose
from typing import NamedTuple

from ...common.errors import DataError
from ...common.months import month_end
from ...common.wording import counted
from ...sql import Sql, statement, union
from ...warehouse.store.connection import Store
from ...warehouse.store.loads import Load
from ...warehouse.store.threads import side_by_side
from .claim_days import last_month
from .relations import BookRows

_LAST_DAY = date(9998, 1, 1)
_ANNIVERSARY = "(start_date + interval 1 year)::date"
_SIGNS = {
    "open": ("end", "is_open"),
    "whole_year": ("end", f"end_date = {_ANNIVERSARY}"),
    "day_short": ("end", f"end_date = {_ANNIVERSARY} - 1 and not is_open"),
    "month_short": (
        "end",
        "day(start_date) = 1 and day(end_date) = 1 and date_diff('month', start_date, end_date) in (9, 11)",
    ),
    "day_over": ("end", f"end_date = {_ANNIVERSARY} + 1 and not is_open"),
    "crossing": ("end", "year(end_date - 2) > year(start_date)"),
    "refund": ("premium", "premium < 0 and duration > 0"),
    "no_premium": ("premium", "premium is null"),
    "no_limit": ("limit", "claim_limit = 0"),
    "cancelled": ("cancelled", "cancelled < end_date - 7"),
    "already_cut": ("cancelled", "cancelled < end_date - 7 and abs(duration - (cancelled - start_date) / 365) < 0.01"),
}
"""Kinds of exposure row that are counted: for each, the key that it needs and its condition."""


class LoadTotals(NamedTuple):
    """The count of some rows, and their exposure, claims and amount."""

    rows: int = 0
    exposure: float = 0.0
    claims: Decimal = Decimal(0)
    amount: Decimal = Decimal(0)

    @classmethod
    def sum(cls, parts: Iterable["LoadTotals"]) -> "LoadTotals":
        """Return the totals of several parts together."""
        return cls._make(map(sum, zip(cls(), *parts, strict=True)))

    def agrees_with(self, other: "LoadTotals") -> bool:
        """Compare counts and money to the last digit, and exposure, which is a float, to its rounding."""
        same_exposure = isclose(self.exposure, other.exposure, rel_tol=1e-10, abs_tol=1e-9)
        return same_exposure and self._replace(exposure=0) == other._replace(exposure=0)


class _Summary(NamedTuple):
    """A row of `transforms/load_summary`."""

    load_id: int
    first_stated: int | None
    last_stated: int | None
    first_year: int | None
    last_year: int | None
    first_start: int | None
    last_start: int | None
    last_end: int | None
    row_count: int
    exposure: float
    claims: Decimal
    amount: Decimal
    signs: list[int]


@dataclass(frozen=True)
class Span:
    """The years and days that one load's rows span, and their totals.

    A bound is None where the rows have no year, or no dates. Days are as `date.toordinal` counts them.
    """

    load: Load
    signs: Counter[str]
    """How many of its exposure rows show each of `_SIGNS`."""
    totals: LoadTotals
    first_stated: int | None
    """The first year that a row states."""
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
        """The years in which the load may have rows."""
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


def spans_of(store: Store, rows: BookRows, loads: Sequence[Load], threads: int = 1) -> list[Span]:
    """Return each load's span, in order."""

    def summary(load: Load) -> Sql:
        section = rows.portfolio.exposure if load.source == "exposure" else None
        counts = (
            f"count(*) filter (where {condition})" if getattr(section, key, None) else "0"
            for key, condition in _SIGNS.values()
        )
        given = {"load_id": load.load_id, "sign_counts": Sql(f"[{', '.join(counts)}]::bigint[]")}
        query = statement("transforms/load_summary", loaded=rows.of(load.source, [load]), **given)
        return store.cache.keep_if_large("summary", query, [load])

    summaries = side_by_side(store, [partial(summary, load) for load in loads], at_once=threads)
    summary_rows = store.rows_as(_Summary, union(summaries)) if loads else []
    by_load = {row.load_id: row for row in summary_rows}
    return [_span(load, by_load[load.load_id]) for load in loads]


def _span(load: Load, summary: _Summary) -> Span:
    return Span(
        load=load,
        signs=Counter(dict(zip(_SIGNS, summary.signs, strict=True))),
        totals=LoadTotals(summary.row_count, summary.exposure, summary.claims, summary.amount),
        first_stated=summary.first_stated,
        last_stated=summary.last_stated,
        first_year=summary.first_year,
        last_year=summary.last_year,
        first_start=summary.first_start,
        last_start=summary.last_start,
        last_end=summary.last_end,
    )


def horizon_of(store: Store, rows: BookRows, spans: Sequence[Span]) -> date:
    """Return the day after the valuation date, or else after the latest claim's month. Open cover runs up to it."""
    portfolio = rows.portfolio
    if portfolio.valuation_date:
        return min(portfolio.valuation_date, _LAST_DAY) + timedelta(days=1)
    if loads := [span.load for span in spans if span.load.source == "claims" and span.last_end]:
        day = "coalesce(claim_until, make_date(year, 12, 31))"
        months = f"select 12 * year({day}) + month({day}) - 1, count(*) from {rows.of('claims', loads)} group by 1"
        return min(month_end(last_month(dict(store.rows(months)))), _LAST_DAY) + timedelta(days=1)
    if portfolio.exposure and portfolio.exposure.exposure:  # Its exposure is stated, so the day matters little.
        return date(min(max(span.last_year or 1 for span in spans), 9998) + 1, 1, 1)
    span = next(span for span in spans if span.signs["open"])
    raise DataError(
        f"{span.load.path}: there is no end on {counted(span.signs['open'], 'row')}, so that cover is still in force."
        " No claim has a date to earn it to.\nSet valuation_date, the day on which the extracts were cut."
    )


def _in_order(low: int | None, high: int | None) -> bool:
    """Return whether the first is at most the second, or may be."""
    return low is None or high is None or low <= high
