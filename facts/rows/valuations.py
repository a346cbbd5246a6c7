"""The months in which a book's claims were valued: by their `valued` dates, or else by the files that they came in."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

from ...common.months import month_end, month_in_name, month_of
from ...sql import Sql, union
from ...warehouse.store.connection import Store
from ...warehouse.store.loads import Load
from .claim_days import last_month, last_year
from .relations import BookRows

_MOST_A_YEAR, _ROWS_A_SNAPSHOT = 4, 5
_MOST_DELAY = 4
_CLAIMS_TO_TELL = 12
"""A stretch of time that would usually bring so many claims, and has none, lies after the extract was cut."""


@dataclass(frozen=True)
class ValuedDays:
    rows: dict[date, int]
    """How many of the claims' rows are valued on each day."""
    snapshots: list[date]
    """Where claims are valued on a few days, those. Nothing is known of the time between them."""
    unvalued: int
    """The rows that have no such date."""

    @classmethod
    def of(cls, store: Store, rows: BookRows, loads: Sequence[Load]) -> Self | None:
        """Return the days, if the claims have any."""
        section, own = rows.portfolio.claims, [load for load in loads if load.source == "claims"]
        if not (section and section.valued and own):
            return None
        counted = "(select valued, count(*) as n from {} group by 1)"
        queries = {load: Sql(counted.format(rows.of("claims", [load]))) for load in own}
        tables = [store.cache.keep_if_large("valued", query, [load]) for load, query in queries.items()]
        days = dict(store.rows(f"select valued, sum(n)::bigint from {union(tables)} group by 1 order by 1"))
        unvalued = days.pop(None, 0)
        if not days:
            return None
        full = _without_strays(days)
        are_month_ends = all(day == month_end(month_of(day)) for day in full)
        are_few = len({day.month for day in full}) <= _MOST_A_YEAR and len(set(map(month_of, full))) == len(full)
        are_full = sum(days.values()) >= _ROWS_A_SNAPSHOT * len(full)
        are_snapshots = (are_few or section.rows == "valuations") if are_month_ends else (are_few and are_full)
        return cls(days, full if are_snapshots else [], unvalued)

    @property
    def last_month(self) -> int:
        months: dict[int, float] = defaultdict(float)
        for day, rows in self.rows.items():
            months[month_of(day)] += rows
        return month_of(self.snapshots[-1]) if self.snapshots else last_month(months)


def _without_strays(rows: dict[date, int]) -> list[date]:
    """Return the days on which claims were valued, but for those with a few rows between or after full valuations."""
    largest = accumulate(rows.values(), max)
    strays = [day for day, most in zip(rows, largest, strict=True) if rows[day] < most / 20]
    are_few = sum(rows[day] for day in strays) <= max(10, sum(rows.values()) / 100)
    return [day for day in rows if not (are_few and day in strays)]


def months_of_files(store: Store, rows: BookRows, loads: Sequence[Load]) -> list[int]:
    """Return the month at whose end each file is valued: that of the latest claim in it, or in a file before it.

    A small book, or one that reports slowly, may have no claim in its last months. There the valuation date, a date
    in the file's name, or the month that all the files can share says when it was cut.
    """
    portfolio, by_file = rows.portfolio, [dict[int, float]() for _ in loads]
    is_dated = bool(portfolio.claims and portfolio.claims.date)
    time = "12 * year(claim_until) + month(claim_until) - 1" if is_dated else "year"
    query = f"select position, {time} as time, sum(claims)::double from {rows.of(loads[0].source, loads)} group by all"
    for position, when, claims in store.rows(f"from ({query}) where time is not null"):
        by_file[position][when] = claims or 0
    seen, ends = dict[int, float](), []
    for own in by_file:
        seen |= {when: max(claims, seen.get(when, 0)) for when, claims in own.items()}
        ends.append(_End.of(seen, is_dated=is_dated))
    latest = sorted({end.latest for end in ends})
    if sum(end.latest > end.month for end in ends) > 1 and all(b - a == 12 for a, b in pairwise(latest)):
        ends = [end._replace(month=end.latest) for end in ends]  # Few claims of its own year are usual in every file.

    told = [end.nearest(*month_in_name(load.path)) for end, load in zip(ends, loads, strict=True)]
    if portfolio.valuation_date:
        told[-1] = ends[-1].nearest(month_of(portfolio.valuation_date), is_exact=True) or told[-1]
    months = [each or end.month for each, end in zip(told, ends, strict=True)]
    leeways = [0 if each else end.leeway for each, end in zip(told, ends, strict=True)]
    options = ([(shared - own) % 12 for own in months] for shared in sorted(set(months)))
    allowed = (moves for moves in options if all(move <= most for move, most in zip(moves, leeways, strict=True)))
    moves = min(allowed, key=sum, default=[0] * len(months))
    return list(accumulate((own + move for own, move in zip(months, moves, strict=True)), max))


class _End(NamedTuple):
    """Where the claims end in a file and those before it."""

    month: int
    latest: int
    """The same with the strays."""
    by_chance: int
    """The further months that could have had no accident."""
    leeway: int
    """Or none that was reported in time."""

    @classmethod
    def of(cls, claims: dict[int, float], *, is_dated: bool) -> "_End":
        """Return the end, from the claims of each month, or of each year where they have no dates."""
        if not claims:
            return cls(0, 0, 0, 0)
        by_month = claims if is_dated else {12 * year + 11: count for year, count in claims.items()}
        last, latest = last_month(claims) if is_dated else 12 * last_year(claims) + 11, max(by_month)
        recent = sum(count for month, count in by_month.items() if last - 12 < month <= last)
        by_chance = int(12 * _CLAIMS_TO_TELL / max(recent, 1))
        late = min(int(2 * _CLAIMS_TO_TELL / max(by_month.get(last, 0), 1)), _MOST_DELAY) * is_dated
        return cls(last, latest, by_chance, max(by_chance, late, last + 1 in by_month))

    def nearest(self, month: int, is_exact: bool) -> int:
        """Return a month at which the file is said to be cut, if its claims allow that, or else 0."""
        return month if 0 <= month - self.month <= (self.leeway if is_exact else self.by_chance) else 0
