"""The chain ladder, in months of age.

A year whose accidents are only partly in is developed as the same months of the earlier years were. Their whole years
would gross it up for accidents that its exposure does not cover.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.errors import DataError
from ...estimators.basics.inputs import Codes, Floats
from ...estimators.basics.moments import total_by
from ...estimators.losses.projection import link_ratio
from ..data.facts import Movements
from .accident_months import LEAST_IN_A_GROUP, fall_apart, month_weights

_NEEDS = "The chain ladder needs successive valuations a year apart"
_STATE = "State the factors, as in development = [1.25, 1.05]."
_NO_VALUATIONS = (
    f"{_NEEDS}, and no later file or row restates or adds to an earlier year's claims.\n{_STATE} Or give valued in"
    " [claims], or keep each year's claims extract as a file of its own, with id."
)
_RESTATED = 0.9
"""A valuation that lists this share of a year's claims so far is taken to restate the year."""
_LEAST_TO_SHIFT = 100
"""With fewer claims, the years' own figures between two valuations are a better guide than other months' claims."""


class NoTriangleError(DataError):
    """The claims were not valued twice, a year apart."""


class LinkRatio(NamedTuple):
    """The growth of the number and the cost of claims over twelve months, from one age."""

    age: int
    """The age in months at which the twelve months start."""
    basis: str
    """Which figures the ratios rest on: "years", "reweighted", "shifted" or "interpolated"."""
    claims: float
    cost: float


class Pair(NamedTuple):
    """What a link ratio divides, as the weights with which each entry of the movements counts at its two ages."""

    basis: str
    before: Floats
    after: Floats
    is_empty: bool = False
    """Whether no accidents at all were valued at both ages."""


@dataclass(frozen=True)
class Triangle:
    """The accidents of each year's first months, as they were known at each valuation."""

    movements: Movements
    accident_months: int
    """How many months of each year's accidents are counted, from January."""
    years: range
    can_shift: bool
    """Whether a link ratio may rest on periods of accidents that do not start in January."""
    excluded: Collection[int] = ()
    """The years that play no part in the link ratios."""

    @cached_property
    def _month(self) -> Codes:
        """Each entry's month of accident, counted from January of its year."""
        return np.asarray(np.maximum(self.movements.accident - 12 * self.movements.year, 0))

    @cached_property
    def _is_counted(self) -> np.ndarray:
        """Whether each entry is of the triangle's years and months."""
        return np.asarray((self._month < self.accident_months) & (self.movements.year < self.years.stop))

    @cached_property
    def values(self) -> Floats:
        """The cumulative claims and cost, with shape (years, valuations, 2). A gap is NaN."""
        moves = self.movements
        is_counted = self._is_counted
        places = moves.year[is_counted] - self.years.start, moves.months.searchsorted(moves.known[is_counted])
        steps = np.zeros((len(self.years), len(moves.months), 2))
        np.add.at(steps, places, np.column_stack([moves.claims, moves.cost])[is_counted])
        return np.where(self._gaps[:, :, None], np.nan, steps.cumsum(axis=1).round(6))

    @cached_property
    def _gaps(self) -> np.ndarray:
        """Whether a valuation says nothing of a year whose claims a later one lists again."""
        moves = self.movements
        claims, reports = np.zeros((2, len(self.years), len(moves.months)))
        if moves.reports is None or moves.is_continuous:
            return reports > 0
        is_counted = moves.year < self.years.stop
        places = moves.year[is_counted] - self.years.start, moves.months.searchsorted(moves.known[is_counted])
        np.add.at(claims, places, moves.claims[is_counted])
        np.add.at(reports, places, moves.reports[is_counted])
        claims_so_far = claims.cumsum(axis=1)
        most_listed_later = np.maximum.accumulate(reports[:, ::-1], axis=1)[:, ::-1]
        return np.asarray((reports == 0) & (claims_so_far > 0) & (most_listed_later >= _RESTATED * claims_so_far))

    def age_of(self, year: int) -> int:
        """Return a year's age at the last valuation. One that has not begun by then is as young as any can be."""
        age = int(self.movements.months[-1]) - 12 * year + 1
        return age if age > 0 else (age - 1) % 12 + 1

    @cached_property
    def links(self) -> list[LinkRatio]:
        """The link ratios from each age that a year has at the last valuation, except the oldest."""
        figures = np.column_stack([self.movements.claims, self.movements.cost])
        links = []
        for age in self._pairs:
            pair = self.pair_for(age, self.movements.claims)
            before = (pair.before @ figures).round(6)
            after = (pair.after @ figures).round(6)
            ratios = [np.nan, np.nan] if pair.is_empty else map(link_ratio, before, after)
            links.append(LinkRatio(age, pair.basis, *ratios))
        return links

    def to_ultimate(self, age: int) -> Floats:
        """Return the two factors from an age to ultimate, for claims and for cost. An undefined link counts as 1."""
        ratios = np.array([(link.claims, link.cost) for link in self.links if link.age >= age]).reshape(-1, 2)
        return np.asarray(np.nan_to_num(ratios, nan=1).prod(axis=0))

    def rows(self) -> pd.DataFrame:
        """Return a row per year and valuation. Where claims move on any day, those are the last one's anniversaries."""
        months = self.movements.months
        year, place = np.indices(self.values.shape[:2]).reshape(2, -1)
        claims, cost = self.values.reshape(-1, 2).T
        ages = months[place] - 12 * (year + self.years.start) + 1
        rows = pd.DataFrame({"experience_year": year + self.years.start, "age": ages, "claims": claims, "cost": cost})
        is_shown = ((months[-1] - months[place]) % 12 == 0) | (not self.movements.is_continuous)
        return rows.iloc[np.flatnonzero(is_shown & (ages > 0) & np.isfinite(cost))]

    def pair_for(self, age: int, claims: Floats) -> Pair:
        """Return what the link ratio from an age divides, for the book or a part of it that has these `claims`.

        Where its accidents fall in other months from year to year, they take the mix of the year that now has this age.
        """
        pair = self._pairs[age]
        moves = self.movements
        if pair.basis != "years" or not moves.is_dated:
            return pair
        counted = np.flatnonzero(self._is_counted)
        slot = (moves.year[counted] - self.years.start) * self.accident_months + self._month[counted]
        shape = len(self.years), self.accident_months
        is_developed = 12 * moves.year + age - 1 == moves.months[-1]
        earlier, developed = (
            np.maximum(total_by(slot, (claims * weights)[counted], shape[0] * shape[1]), 0).reshape(shape)
            for weights in (pair.before, is_developed)
        )
        if not fall_apart(earlier, developed.sum(axis=0)):
            return pair
        return self._reweighted(age, claims, earlier.sum(axis=0), developed.sum(axis=0))

    def _reweighted(self, age: int, claims: Floats, earlier: Floats, developed: Floats) -> Pair:
        """Return the earlier years' pair, with their claims by month of accident weighted to the `developed` year's.

        A book that opened in July has no March to go by. If claims move on any day, March is then developed as its
        other months were from the same number of months after the accident, as far as they have come.
        """
        pair = self._pairs[age]
        moves = self.movements
        before, after = np.zeros((2, len(claims)))
        unmatched = developed.copy()
        if self.can_shift and moves.is_continuous:
            delay = moves.known - moves.accident
            for month in range(np.flatnonzero(earlier)[0]):
                at_first, a_year_on = (pair.after * (delay < months - month) for months in (age, age + 12))
                if claims @ at_first >= LEAST_IN_A_GROUP:
                    before += at_first * developed[month] / (claims @ at_first)
                    after += a_year_on * developed[month] / (claims @ at_first)
                    unmatched[month] = 0
        weights = month_weights(earlier, unmatched).take(self._month, mode="clip")
        return Pair("reweighted", before + weights * pair.before, after + weights * pair.after)

    @cached_property
    def _pairs(self) -> dict[int, Pair]:
        """What each link ratio divides before any reweighting, by age."""
        first = self.age_of(self.movements.months[-1] // 12)
        return {age: self._pair(age) for age in range(first, self.age_of(self.years.start), 12)}

    def _pair(self, age: int) -> Pair:
        """Return what the link ratio from an age divides, on the first basis that has figures for it."""
        of_years = dict(self._of_years(age))
        pair = self._summed("years", [weights for year, weights in of_years.items() if year not in self.excluded])
        if not pair.is_empty:
            return pair
        if self.can_shift:
            shifted = self._summed("shifted", list(self._shifted(age)))
            if shifted.before @ self.movements.claims >= _LEAST_TO_SHIFT:
                return shifted
        interpolated = self._summed("interpolated", list(self._interpolated(age)))
        return pair if of_years and interpolated.is_empty else interpolated

    def _summed(self, basis: str, parts: list[Floats]) -> Pair:
        """Return the pair of some periods of accidents, each given as its weights with shape (2, entries)."""
        before, after = sum(parts, np.zeros((2, len(self.movements.claims))))
        return Pair(basis, before, after, is_empty=not parts)

    def _known(self, accidents: np.ndarray, month: int) -> Floats:
        """Return which of the entries that are marked true were known by a month, and by a year later."""
        return np.array([accidents & (self.movements.known <= end) for end in (month, month + 12)], dtype=float)

    def _of_years(self, age: int) -> Iterator[tuple[int, Floats]]:
        """Give each year that was valued at this age and a year later, with its weights. Any other has a gap."""
        moves = self.movements
        for values, year in zip(self.values, self.years, strict=True):
            valued = moves.months[np.isfinite(values[:, 0])]
            month = 12 * year + age - 1
            if month in valued and month + 12 in valued:
                yield year, self._known(self._is_counted & (moves.year == year), month)

    def _shifted(self, age: int) -> Iterator[Floats]:
        """Give the weights at this age and a year later, of periods of accidents that need not start in January."""
        moves = self.movements
        gapless_months = moves.months[~self._gaps.any(axis=0)]
        for month in np.intersect1d(gapless_months, gapless_months - 12):
            first = month - age + 1
            end = first + self.accident_months
            is_excluded = first // 12 in self.excluded or (end - 1) // 12 in self.excluded
            if first >= 12 * self.years.start and end <= 12 * self.years.stop and not is_excluded:
                yield self._known((moves.accident >= first) & (moves.accident < end), month)

    def _interpolated(self, age: int) -> Iterator[Floats]:
        """Give each year's weights, with its figures on straight lines between valuations. It starts from nothing."""
        moves = self.movements
        for values, year in zip(self.values, self.years, strict=True):
            valued = moves.months[(moves.months >= 12 * year) & np.isfinite(values[:, 0])]
            if year in self.excluded or not len(valued):
                continue
            start = 12 * year - 1 if valued[0] < 12 * (year + 1) else valued[0]
            month = 12 * year + age - 1
            if start <= month <= valued[-1] - 12:
                # What a valuation first shows comes in steadily from the valuation before it.
                since = np.append(min(start, valued[0] - 1), valued[:-1])
                shares = np.clip((np.array([[month], [month + 12]]) - since) / (valued - since), 0, 1)
                shares = np.pad(shares, [(0, 0), (0, 1)])
                yield shares[:, valued.searchsorted(moves.known)] * (self._is_counted & (moves.year == year))


@dataclass(frozen=True)
class Development:
    """The chain ladder's triangles, and the factors to ultimate that they give."""

    triangles: dict[int, Triangle]
    """The triangles, by the months of accidents that each holds. The first has whole years."""
    by_year: list[Triangle]
    """The triangle that each year is developed by."""
    claims: Floats
    """Each year's factor to ultimate, for the number of claims."""
    cost: Floats
    """Each year's factor to ultimate, for their cost."""

    @property
    def movements(self) -> Movements:
        """The movements that the triangles are made of, under any cap."""
        return self.by_year[0].movements


def develop(movements: Movements | None, years: Codes, tariff_year: int, excluded: Collection[int] = ()) -> Development:
    """Return the factors to ultimate of some years, from the development of those before the tariff year."""
    if movements is None:
        raise NoTriangleError(_NO_VALUATIONS)
    is_read = movements.year < tariff_year
    if not is_read.any():
        raise NoTriangleError(_NO_VALUATIONS)
    last_valuation = int(movements.months[-1])
    is_restated = (movements.known // 12 > movements.accident // 12) & (movements.known > movements.months[0])
    origins = range(int(movements.year[is_read].min()), min(tariff_year, last_valuation // 12 + 1))
    if not origins or last_valuation - 12 * origins.start < 12:
        raise NoTriangleError(f"{_NEEDS}, and the claims before {tariff_year} are not a year old. {_STATE}")
    if not (movements.is_continuous or is_restated[is_read].any()):
        raise NoTriangleError(_NO_VALUATIONS)

    months_into_year = (movements.accident - 12 * movements.year)[is_read]
    whole_year = 12 * (max(int(months_into_year.max()), 0) // 12 + 1)
    covered = np.clip(movements.last_accident - 12 * years + 1, 0, whole_year) if movements.is_dated else years * 0
    accident_months = [int(months) or whole_year for months in covered]
    can_shift = movements.is_dated and whole_year == 12
    triangles = {
        months: Triangle(movements, months, origins, can_shift, excluded) for months in (whole_year, *accident_months)
    }
    by_year = [triangles[months] for months in accident_months]
    factors = [
        triangle.to_ultimate(triangle.age_of(year)) for triangle, year in zip(by_year, years.tolist(), strict=True)
    ]
    return Development(triangles, by_year, *np.array(factors).T)
