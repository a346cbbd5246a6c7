"""The chain ladder, in months of age.

A year whose accidents are only partly in is developed as the same months of the earlier years were. Their whole years
would gross it up for accidents that its exposure does not cover.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.errors import DataError
from ...estimators.basics.inputs import Codes, Floats
from ...estimators.losses.projection import link_ratio
from ..data.facts import Movements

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
    """Which figures the ratios rest on: "years", "shifted" or "interpolated"."""
    claims: float
    cost: float


@dataclass(frozen=True)
class Triangle:
    """The accidents of each year's first months, as they were known at each valuation."""

    movements: Movements
    accident_months: int
    """How many months of each year's accidents are counted, from January."""
    years: range
    can_shift: bool
    """Whether a link ratio may rest on periods of accidents that do not start in January."""

    @cached_property
    def values(self) -> Floats:
        """The cumulative claims and cost, with shape (years, valuations, 2). A gap is NaN."""
        moves = self.movements
        is_counted = (moves.accident - 12 * moves.year < self.accident_months) & (moves.year < self.years.stop)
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
        first = self.age_of(self.movements.months[-1] // 12)
        return [self._link(age) for age in range(first, self.age_of(self.years.start), 12)]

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

    def _link(self, age: int) -> LinkRatio:
        """Return the link ratios from an age, on the first basis that has figures for it."""
        if pairs := list(self._of_years(age)):
            return _link_of(age, "years", pairs)
        if self.can_shift:
            pairs = list(self._shifted(age))
            if sum(claims for (claims, _), _ in pairs) >= _LEAST_TO_SHIFT:
                return _link_of(age, "shifted", pairs)
        return _link_of(age, "interpolated", list(self._interpolated(age)))

    def _of_years(self, age: int) -> Iterator[tuple[Floats, Floats]]:
        """Give the figures of each year that was valued at this age and a year later. Any other has a gap."""
        for values, year in zip(self.values, self.years, strict=True):
            places = {int(month): at for at, month in enumerate(self.movements.months) if np.isfinite(values[at, 0])}
            month = 12 * year + age - 1
            if month in places and month + 12 in places:
                yield values[places[month]], values[places[month + 12]]

    def _shifted(self, age: int) -> Iterator[tuple[Floats, Floats]]:
        """Give the figures at this age and a year later, of periods of accidents that need not start in January."""
        moves = self.movements
        figures = np.column_stack([moves.claims, moves.cost])
        gapless_months = moves.months[~self._gaps.any(axis=0)]
        for month in np.intersect1d(gapless_months, gapless_months - 12):
            first = month - age + 1
            end = first + self.accident_months
            if first >= 12 * self.years.start and end <= 12 * self.years.stop:
                in_period = (moves.accident >= first) & (moves.accident < end)
                before = figures[in_period & (moves.known <= month)].sum(0)
                after = figures[in_period & (moves.known <= month + 12)].sum(0)
                yield before, after

    def _interpolated(self, age: int) -> Iterator[tuple[Floats, Floats]]:
        """Give each year's figures on straight lines between its valuations. A year starts from nothing."""
        for values, year in zip(self.values, self.years, strict=True):
            is_known = (self.movements.months >= 12 * year) & np.isfinite(values[:, 0])
            months = self.movements.months[is_known]
            values = values[is_known]
            if len(months) and months[0] < 12 * (year + 1):
                months = np.append(12 * year - 1, months)
                values = np.vstack([np.zeros(2), values])
            month = 12 * year + age - 1
            if len(months) and months[0] <= month <= months[-1] - 12:
                before, after = np.array([np.interp([month, month + 12], months, figure) for figure in values.T]).T
                yield before, after


def _link_of(age: int, basis: str, pairs: list[tuple[Floats, Floats]]) -> LinkRatio:
    """Return the link ratios, given pairs of the claims and cost at an age and a year later. With none they are NaN."""
    if not pairs:
        return LinkRatio(age, basis, np.nan, np.nan)
    (claims_before, cost_before), (claims_after, cost_after) = np.array(pairs).transpose(1, 2, 0)
    return LinkRatio(age, basis, link_ratio(claims_before, claims_after), link_ratio(cost_before, cost_after))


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


def develop(movements: Movements | None, years: Codes, tariff_year: int) -> Development:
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
    triangles = {months: Triangle(movements, months, origins, can_shift) for months in (whole_year, *accident_months)}
    by_year = [triangles[months] for months in accident_months]
    factors = [
        triangle.to_ultimate(triangle.age_of(year)) for triangle, year in zip(by_year, years.tolist(), strict=True)
    ]
    return Development(triangles, by_year, *np.array(factors).T)
