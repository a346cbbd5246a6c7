"""The months in which a book's claims were valued: by their `valued` dates, or else by the files that they came in."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import accumulate
from pathlib import PurePath
from typing import Self

from ..portfolio.months import month_end, month_of
from ..sql import Sql, union
from ..warehouse.loads import Load
from ..warehouse.store import Store
from .calendar import last_month, last_year
from .rows import Rows

_MOST_A_YEAR, _ROWS_A_SNAPSHOT = 4, 5
_CLAIMS_TO_TELL = 12
"""A stretch of time that would usually bring so many claims, and has none, lies after the extract was cut."""
_IN_A_NAME = re.compile(r"(?<![0-9])((?:19|20)[0-9]{2})(?:[-_.]?(0[1-9]|1[0-2])(?:[-_.]?[0-3][0-9])?)?(?![0-9])")


@dataclass(frozen=True)
class ValuedDays:
    rows: dict[date, int]
    """How many of the claims' rows are valued on each day."""
    are_snapshots: bool
    """Whether claims are valued on a few days, so that nothing is known of the time between those."""

    @classmethod
    def of(cls, store: Store, rows: Rows, loads: Sequence[Load]) -> Self | None:
        """Return the days, if the claims have any."""
        section, own = rows.portfolio.claims, [load for load in loads if load.source == "claims"]
        if not (section and section.valued and own):
            return None
        counted = "(select valued, count(*) as n from {} where valued is not null group by 1)"
        queries = {load: Sql(counted.format(rows.of("claims", [load]))) for load in own}
        tables = [store.cache.keep_if_large("valued", query, [load]) for load, query in queries.items()]
        if not (days := dict(store.rows(f"select valued, sum(n)::bigint from {union(tables)} group by 1 order by 1"))):
            return None
        are_month_ends = all(day == month_end(month_of(day)) for day in days)
        are_few = len({day.month for day in days}) <= _MOST_A_YEAR and len(set(map(month_of, days))) == len(days)
        are_full = sum(days.values()) >= _ROWS_A_SNAPSHOT * len(days)
        return cls(days, (are_few or section.rows == "valuations") if are_month_ends else (are_few and are_full))

    @property
    def last_month(self) -> int:
        months: dict[int, float] = defaultdict(float)
        for day, rows in self.rows.items():
            months[month_of(day)] += rows
        return max(months) if self.are_snapshots else last_month(months)


def months_of_files(store: Store, rows: Rows, loads: Sequence[Load]) -> list[int]:
    """Return the month at whose end each file is valued: that of the latest claim in it, or in a file before it.

    A small book may have no claim in its last months. There the valuation date, a date in the file's name, or the
    month that all the files can share says when it was cut.
    """
    portfolio, by_file = rows.portfolio, [dict[int, float]() for _ in loads]
    is_dated = bool(portfolio.claims and portfolio.claims.date)
    time = "12 * year(claim_until) + month(claim_until) - 1" if is_dated else "year"
    query = f"select position, {time} as time, sum(claims)::double from {rows.of(loads[0].source, loads)} group by all"
    for position, when, claims in store.rows(f"from ({query}) where time is not null"):
        by_file[position][when] = claims or 0
    seen, months, leeways = dict[int, float](), [], []
    for own in by_file:
        seen |= {when: max(claims, seen.get(when, 0)) for when, claims in own.items()}
        last = (last_month(seen) if is_dated else 12 * last_year(seen) + 11) if seen else 0
        recent = sum(claims for when, claims in seen.items() if last - 12 < (when if is_dated else 12 * when) <= last)
        months.append(last)
        leeways.append(int(12 * _CLAIMS_TO_TELL / max(recent, 1)))

    told = [_month_in_name(load.path) for load in loads]
    told[-1] = month_of(portfolio.valuation_date) if portfolio.valuation_date else told[-1]
    known = [each if 0 <= each - own <= leeway else 0 for each, own, leeway in zip(told, months, leeways, strict=True)]
    months = [each or own for each, own in zip(known, months, strict=True)]
    leeways = [0 if each else leeway for each, leeway in zip(known, leeways, strict=True)]
    options = ([(shared - own) % 12 for own in months] for shared in sorted(set(months)))
    allowed = (moves for moves in options if all(move <= most for move, most in zip(moves, leeways, strict=True)))
    moves = min(allowed, key=sum, default=[0] * len(months))
    return list(accumulate((own + move for own, move in zip(months, moves, strict=True)), max))


def _month_in_name(path: str) -> int:
    """Return the month that a file's name gives, with December for a year alone, or else 0."""
    found = _IN_A_NAME.findall(PurePath(path).name)
    return 12 * int(found[-1][0]) + int(found[-1][1] or 12) - 1 if found else 0
