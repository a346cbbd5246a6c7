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

_MOST_A_YEAR = 4
"""Snapshots are usually taken in no more than this many months of the year."""
_ROWS_A_SNAPSHOT = 5
"""Days that are not month ends are snapshots only if they have this many rows on average."""
_MOST_DELAY = 4
"""The most months for which late reports may leave an extract's end without claims."""
_CLAIMS_TO_TELL = 12
"""A stretch of time that would usually bring so many claims, and has none, lies after the extract was cut."""


@dataclass(frozen=True)
class ValuedDays:
    """The days on which a book's claims were valued."""

    rows: dict[date, int]
    """How many of the claims' rows are valued on each day."""
    snapshots: list[date]
    """The valuation days, where claims are valued on a few days only. Nothing is known of the time between them."""
    unvalued: int
    """How many rows have no `valued` date."""

    @classmethod
    def of(cls, store: Store, rows: BookRows, loads: Sequence[Load]) -> Self | None:
        """Return the days, if the claims have any."""
        section = rows.portfolio.claims
        claim_loads = [load for load in loads if load.source == "claims"]
        if not (section and section.valued and claim_loads):
            return None
        counted = "(select valued, count(*) as n from {} group by 1)"
        queries = {load: Sql(counted.format(rows.of("claims", [load]))) for load in claim_loads}
        tables = [store.cache.keep_if_large("valued", query, [load]) for load, query in queries.items()]
        days = dict(store.rows(f"select valued, sum(n)::bigint from {union(tables)} group by 1 order by 1"))
        unvalued = days.pop(None, 0)
        if not days:
            return None
        main_days = _without_strays(days)
        are_month_ends = all(day == month_end(month_of(day)) for day in main_days)
        are_few = len({day.month for day in main_days}) <= _MOST_A_YEAR and len(set(map(month_of, main_days))) == len(
            main_days
        )
        are_full = sum(days.values()) >= _ROWS_A_SNAPSHOT * len(main_days)
        are_snapshots = (are_few or section.rows == "valuations") if are_month_ends else (are_few and are_full)
        return cls(days, main_days if are_snapshots else [], unvalued)

    @property
    def last_month(self) -> int:
        """The month of the last valuation, strays aside."""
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
    ends = _ends_of_files(store, rows, loads)
    stated = [end.nearest(*month_in_name(load.path)) for end, load in zip(ends, loads, strict=True)]
    if valuation_date := rows.portfolio.valuation_date:
        stated[-1] = ends[-1].nearest(month_of(valuation_date), is_exact=True) or stated[-1]
    months = [month or end.month for month, end in zip(stated, ends, strict=True)]
    leeways = [0 if month else end.leeway for month, end in zip(stated, ends, strict=True)]
    return list(accumulate(_in_one_month_of_the_year(months, leeways), max))


def _ends_of_files(store: Store, rows: BookRows, loads: Sequence[Load]) -> list["_End"]:
    """Return where the claims end in each file, taken together with the files before it."""
    section = rows.portfolio.claims
    is_dated = bool(section and section.date)
    time = "12 * year(claim_until) + month(claim_until) - 1" if is_dated else "year"
    query = f"select position, {time} as time, sum(claims)::double from {rows.of(loads[0].source, loads)} group by all"
    by_file: list[dict[int, float]] = [{} for _ in loads]
    for position, when, claims in store.rows(f"from ({query}) where time is not null"):
        by_file[position][when] = claims or 0
    seen: dict[int, float] = {}
    ends = []
    for file_claims in by_file:
        seen |= {when: max(claims, seen.get(when, 0)) for when, claims in file_claims.items()}
        ends.append(_End.of(seen, is_dated=is_dated))
    latest = sorted({end.latest for end in ends})
    are_a_year_apart = all(after - before == 12 for before, after in pairwise(latest))
    if sum(end.latest > end.month for end in ends) > 1 and are_a_year_apart:
        return [end._replace(month=end.latest) for end in ends]  # Few claims of its own year are usual in every file.
    return ends


def _in_one_month_of_the_year(months: list[int], leeways: list[int]) -> list[int]:
    """Move the files' months on, as little as will give them all one month of the year, if their leeways allow it."""
    options = ([(shared - month) % 12 for month in months] for shared in sorted(set(months)))
    allowed = (moves for moves in options if all(move <= most for move, most in zip(moves, leeways, strict=True)))
    least_moves = min(allowed, key=sum, default=[0] * len(months))
    return [month + move for month, move in zip(months, least_moves, strict=True)]


class _End(NamedTuple):
    """Where the claims end in a file and those before it."""

    month: int
    """The last month with claims, strays aside."""
    latest: int
    """The last month with any claim, even a stray."""
    by_chance: int
    """How many further months could have had no accident by chance."""
    leeway: int
    """How many months after its last claim the extract may have been cut, allowing for late reports."""

    @classmethod
    def of(cls, claims: dict[int, float], *, is_dated: bool) -> "_End":
        """Return the end, from the claims of each month, or of each year where they have no dates."""
        if not claims:
            return cls(0, 0, 0, 0)
        by_month = claims if is_dated else {12 * year + 11: count for year, count in claims.items()}
        last = last_month(claims) if is_dated else 12 * last_year(claims) + 11
        latest = max(by_month)
        recent = sum(count for month, count in by_month.items() if last - 12 < month <= last)
        by_chance = int(12 * _CLAIMS_TO_TELL / max(recent, 1))
        late = min(int(2 * _CLAIMS_TO_TELL / max(by_month.get(last, 0), 1)), _MOST_DELAY) if is_dated else 0
        next_month = 1 if last + 1 in by_month else 0
        return cls(last, latest, by_chance, max(by_chance, late, next_month))

    def nearest(self, month: int, is_exact: bool) -> int:
        """Return a month at which the file is said to be cut, if its claims allow that, or else 0."""
        return month if 0 <= month - self.month <= (self.leeway if is_exact else self.by_chance) else 0
