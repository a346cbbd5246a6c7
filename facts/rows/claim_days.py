"""When a book's claims end. A few strays, dated long after the rest, do not decide it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from math import exp, factorial
from typing import NamedTuple

from ...common.months import month_of

# Strays are at most ten claims, or 1% of a year's, and never more than 5% of a year's.
_FEW = 10
_FEW_OF_A_YEAR = 0.01
_MOST_OF_A_YEAR = 0.05
_CHANCE = 0.01
"""Late claims are strays if a book that was still running would have so few with less than this probability."""
_LEAST_MONTHS = 4
_QUIET = 3
"""Months in which fewer claims than this are expected may have none by chance."""


class ClaimDay(NamedTuple):
    """The matched claims of one day and year of experience: a row of `transforms/claim_days`."""

    year: int
    day: date | None
    """The day of the claims, or None where claims have no dates."""
    claim_year: int
    """The later of the year of experience and the claims' own year."""
    claims: float
    unmarked: int
    """How many of the claims fell on that very day, and belong to no event."""
    last_start: date | None
    """The latest start of cover among the claims' exposure rows."""


@dataclass(frozen=True)
class ClaimCalendar:
    """A book's matched claims by day. Months are as `month_of` counts them."""

    days: Sequence[ClaimDay]

    def last_month(self, by: date | None = None) -> int | None:
        """Return the month of the latest claim up to a day, strays aside. Claims with no date end with their year."""
        days = self._up_to(by)
        by_month: dict[int, float] = {}
        undated_by_year: dict[int, float] = {}
        for row in days:
            if row.day:
                month = month_of(row.day)
                by_month[month] = by_month.get(month, 0) + row.claims
            else:
                undated_by_year[row.claim_year] = undated_by_year.get(row.claim_year, 0) + row.claims
        if not by_month:
            return 12 * last_year(undated_by_year) + 11 if undated_by_year else None
        # Renewals are not entered half a year ahead, so a claim on such cover shows that the extracts run that far.
        last = last_month(by_month)
        on_later_cover = [row for row in days if row.last_start and month_of(row.last_start) > last + 6]
        return max([last, *(month_of(row.day) for row in on_later_cover if row.day and row.day.month > 1)])

    def latest_year(self, by: date | None = None) -> int | None:
        """Return the last year of experience with claims up to a day, strays aside."""
        last = self.last_month(by) or 0
        by_year: dict[int, float] = {}
        for row in self._up_to(by):
            if not row.day or month_of(row.day) <= last:
                by_year[row.year] = by_year.get(row.year, 0) + row.claims
        return last_year(by_year) if by_year else None

    def strays(self) -> list[ClaimDay]:
        """Return the days that come after the book's last month."""
        last = self.last_month() or 0
        return [row for row in self.days if row.day and month_of(row.day) > last]

    def _up_to(self, day: date | None) -> list[ClaimDay]:
        return [row for row in self.days if not day or (row.day or date(row.claim_year or 1, 1, 1)) <= day]


def last_month(claims: Mapping[int, float]) -> int:
    """Return the last month that has claims, given each month's, but for a few that come far later than is usual."""
    counts = Counter(claims)
    months = sorted(claims)
    last = months[-1]
    later_claims = 0.0
    for place in range(len(months) - 1, _LEAST_MONTHS - 1, -1):
        candidate = months[place - 1]
        later_months = months[place:]
        later_claims += counts[months[place]]
        year = range(max(candidate - 11, months[0]), candidate + 1)
        usual = sum(counts[month] for month in year)
        is_new_year = later_months == [last] and last % 12 == 0 and last - candidate <= _LEAST_MONTHS
        if is_new_year and later_claims <= max(1, min(2, _MOST_OF_A_YEAR * usual)) and usual >= _FEW:
            last = candidate  # Even in a small book, a claim or two in January do not make a year.
        elif (
            len(year) == 12 and _are_few(later_claims, usual) and _are_strays(counts, later_claims, year, later_months)
        ):
            last = candidate
    months_to_december = 11 - last % 12
    recent_claims = sum(counts[month] for month in range(last - 11, last + 1))
    if last // 12 < months[-1] // 12 and recent_claims / 12 * months_to_december < _QUIET:
        return last + months_to_december  # A small book's last months may have had no claim by chance.
    return last


def last_year(claims: Mapping[int, float]) -> int:
    """Return the last year that has more than a few claims, given each year's."""
    years = sorted(claims)
    last = years[-1]
    later_claims = 0.0
    for place in range(len(years) - 1, 0, -1):
        later_claims += claims[years[place]]
        if _are_few(later_claims, max(claims[year] for year in years[max(place - 2, 0) : place])):
            last = years[place - 1]
    return last


def _are_few(claims: float, of_a_year: float) -> bool:
    return claims <= min(max(_FEW, _FEW_OF_A_YEAR * of_a_year), _MOST_OF_A_YEAR * of_a_year)


def _are_strays(counts: Mapping[int, float], claims: float, year: range, months: Sequence[int]) -> bool:
    """Return whether some later months have far fewer claims than the `year` before them would lead one to expect."""
    last = year[-1]
    if months[0] == last + 1 and months[0] % 12 and counts[months[0]] > counts[last] / 10:
        return False  # An extract's last month is thin, since its claims have had no time to be reported.
    in_season = sum(counts[year[ahead % 12]] for ahead in range(min(months[-1] - last, 120)))
    expected = min(sum(counts[month] for month in year) / 12 * (months[-1] - last), in_season)
    if claims > expected / (5 if months[0] % 12 else 3):
        return False
    if expected > 50:
        return True
    chance_of_so_few = exp(-expected) * sum(expected**n / factorial(n) for n in range(int(claims) + 1))
    return chance_of_so_few < _CHANCE
