"""When a book's claims end. A few strays, dated long after the rest, do not decide it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from math import exp, factorial
from typing import NamedTuple

from ...common.months import month_of

_FEW, _FEW_OF_A_YEAR, _MOST_OF_A_YEAR = 10, 0.01, 0.05
"""Strays are at most ten claims, or 1% of a year's, and never more than 5% of a year's."""
_CHANCE = 0.01
_LEAST_MONTHS, _QUIET = 4, 3


class ClaimDay(NamedTuple):
    """A row of `transforms/claim_days`."""

    year: int
    day: date | None
    claim_year: int
    claims: float
    unmarked: int
    last_start: date | None


@dataclass(frozen=True)
class ClaimCalendar:
    days: Sequence[ClaimDay]

    def last_month(self, by: date | None = None) -> int | None:
        """Return the month of the latest claim up to a day, strays aside. Claims with no date end with their year."""
        months, years = dict[int, float](), dict[int, float]()
        for each in self._up_to(by):
            counts, key = (months, month_of(each.day)) if each.day else (years, each.claim_year)
            counts[key] = counts.get(key, 0) + each.claims
        if not months:
            return 12 * last_year(years) + 11 if years else None
        # Renewals are not entered half a year ahead, so a claim on such cover shows that the extracts run that far.
        last = last_month(months)
        later = [each for each in self._up_to(by) if each.last_start and month_of(each.last_start) > last + 6]
        return max([last, *(month_of(each.day) for each in later if each.day and each.day.month > 1)])

    def latest_year(self, by: date | None = None) -> int | None:
        """Return the last year of experience with claims up to a day, strays aside."""
        last, years = self.last_month(by) or 0, dict[int, float]()
        for each in self._up_to(by):
            if not each.day or month_of(each.day) <= last:
                years[each.year] = years.get(each.year, 0) + each.claims
        return last_year(years) if years else None

    def strays(self) -> list[ClaimDay]:
        last = self.last_month() or 0
        return [each for each in self.days if each.day and month_of(each.day) > last]

    def _up_to(self, day: date | None) -> list[ClaimDay]:
        return [each for each in self.days if not day or (each.day or date(each.claim_year or 1, 1, 1)) <= day]


def last_month(claims: Mapping[int, float]) -> int:
    """Return the last month that has claims, given each month's, but for a few that come far later than is usual."""
    counts, months = Counter(claims), sorted(claims)
    found, later = months[-1], 0.0
    for place in range(len(months) - 1, _LEAST_MONTHS - 1, -1):
        month, later = months[place - 1], later + counts[months[place]]
        year = range(max(month - 11, months[0]), month + 1)
        usual = sum(counts[each] for each in year)
        is_new_year = months[place:] == [found] and not found % 12 and found - month <= _LEAST_MONTHS
        if is_new_year and later <= max(1, min(2, _MOST_OF_A_YEAR * usual)) and usual >= _FEW:
            found = month  # Even in a small book, a claim or two in January do not make a year.
        elif len(year) == 12 and _are_few(later, usual) and _are_strays(counts, later, year, months[place:]):
            found = month
    left, recent = 11 - found % 12, sum(counts[each] for each in range(found - 11, found + 1))
    has_ended = found // 12 < months[-1] // 12 and recent / 12 * left < _QUIET
    return found + left * has_ended  # A small book's last months may have had no claim by chance.


def last_year(claims: Mapping[int, float]) -> int:
    """Return the last year that has more than a few claims, given each year's."""
    years = sorted(claims)
    found, later = years[-1], 0.0
    for place in range(len(years) - 1, 0, -1):
        later += claims[years[place]]
        if _are_few(later, max(claims[each] for each in years[max(place - 2, 0) : place])):
            found = years[place - 1]
    return found


def _are_few(claims: float, of_a_year: float) -> bool:
    return claims <= min(max(_FEW, _FEW_OF_A_YEAR * of_a_year), _MOST_OF_A_YEAR * of_a_year)


def _are_strays(counts: Mapping[int, float], claims: float, year: range, months: Sequence[int]) -> bool:
    """Return whether some later months have far fewer claims than the `year` before them would lead one to expect."""
    last = year[-1]
    if months[0] == last + 1 and months[0] % 12 and counts[months[0]] > counts[last] / 10:
        return False  # An extract's last month is thin, since its claims have had no time to be reported.
    in_season = sum(counts[year[ahead % 12]] for ahead in range(min(months[-1] - last, 120)))
    expected = min(sum(counts[each] for each in year) / 12 * (months[-1] - last), in_season)
    if claims > expected / (5 if months[0] % 12 else 3):
        return False
    return expected > 50 or exp(-expected) * sum(expected**n / factorial(n) for n in range(int(claims) + 1)) < _CHANCE
