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
_LEAST_TO_SHIFT = 100
"""With fewer claims, the years' own figures between two valuations are a better guide than other months' claims."""


class NoTriangleError(DataError):
    """The claims were not valued twice, a year apart."""


class LinkRatio(NamedTuple):
    age: int
    """In months. The ratios take a year from this age to twelve months more."""
    basis: str
    """years, shifted or interpolated."""
    claims: float
    cost: float


@dataclass(frozen=True)
class Triangle:
    """The accidents of each year's first months, as they were known at each valuation."""

    movements: Movements
    accident_months: int
    years: range
    can_shift: bool

    @cached_property
    def values(self) -> Floats:
        """The claims and cost so far, by year and valuation. A gap is NaN."""
        moves, shape = self.movements, (len(self.years), len(self.movements.months), 2)
        own = (moves.accident - 12 * moves.year < self.accident_months) & (moves.year < self.years.stop)
        steps, places = (
            np.zeros(shape),
            (moves.year[own] - self.years.start, moves.months.searchsorted(moves.known[own])),
        )
        np.add.at(steps, places, np.column_stack([moves.claims, moves.cost])[own])
        return np.where(self._gaps[:, :, None], np.nan, steps.cumsum(axis=1).round(6))

    @cached_property
    def _gaps(self) -> np.ndarray:
        """Whether a valuation says nothing of a year whose claims a later one lists again."""
        moves, (claims, reports) = self.movements, np.zeros((2, len(self.years), len(self.movements.months)))
        if moves.reports is None or moves.is_continuous:
            return reports > 0
        own = moves.year < self.years.stop
        places = moves.year[own] - self.years.start, moves.months.searchsorted(moves.known[own])
        np.add.at(claims, places, moves.claims[own])
        np.add.at(reports, places, moves.reports[own])
        standing, later = claims.cumsum(axis=1), np.maximum.accumulate(reports[:, ::-1], axis=1)[:, ::-1]
        return np.asarray((reports == 0) & (standing > 0) & (later >= _RESTATED * standing))

    def age_of(self, year: int) -> int:
        """Return a year's age at the last valuation. One that has not begun by then is as young as any can be."""
        age = int(self.movements.months[-1]) - 12 * year + 1
        return age if age > 0 else (age - 1) % 12 + 1

    @cached_property
    def links(self) -> list[LinkRatio]:
        """One for each age that a year has at the last valuation, but the oldest."""
        first = self.age_of(self.movements.months[-1] // 12)
        return [self._link(age) for age in range(first, self.age_of(self.years.start), 12)]

    def to_ultimate(self, age: int) -> Floats:
        """Return the factors for claims and for cost."""
        ratios = np.array([(each.claims, each.cost) for each in self.links if each.age >= age]).reshape(-1, 2)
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
        pairs, basis = list(self._of_years(age)), "years"
        if not pairs and self.can_shift:
            pairs, basis = list(self._shifted(age)), "shifted"
            pairs = pairs if sum(before[0] for before, _ in pairs) >= _LEAST_TO_SHIFT else []
        if not pairs:
            pairs, basis = list(self._interpolated(age)), "interpolated"
        before, after = np.array(pairs).reshape(-1, 2, 2).transpose(1, 2, 0)
        return LinkRatio(
            age, basis, *(link_ratio(*each) if pairs else np.nan for each in zip(before, after, strict=True))
        )

    def _of_years(self, age: int) -> Iterator[tuple[Floats, Floats]]:
        """Give the figures of each year that was valued at this age and a year later. Any other has a gap."""
        for values, year in zip(self.values, self.years, strict=True):
            places = {int(month): at for at, month in enumerate(self.movements.months) if np.isfinite(values[at, 0])}
            if (month := 12 * year + age - 1) in places and month + 12 in places:
                yield values[places[month]], values[places[month + 12]]

    def _shifted(self, age: int) -> Iterator[tuple[Floats, Floats]]:
        """Give the same for twelve months that do not start in January, but had this age when they were valued."""
        moves = self.movements
        figures, whole = np.column_stack([moves.claims, moves.cost]), moves.months[~self._gaps.any(axis=0)]
        for month in np.intersect1d(whole, whole - 12):
            first, end = month - age + 1, month - age + 1 + self.accident_months
            if first >= 12 * self.years.start and end <= 12 * self.years.stop:
                own = (moves.accident >= first) & (moves.accident < end)
                yield figures[own & (moves.known <= month)].sum(0), figures[own & (moves.known <= month + 12)].sum(0)

    def _interpolated(self, age: int) -> Iterator[tuple[Floats, Floats]]:
        """Give each year's figures on straight lines between its valuations. A year starts from nothing."""
        for values, year in zip(self.values, self.years, strict=True):
            is_known = (self.movements.months >= 12 * year) & np.isfinite(values[:, 0])
            months, values = self.movements.months[is_known], values[is_known]
            if len(months) and months[0] < 12 * (year + 1):
                months, values = np.append(12 * year - 1, months), np.vstack([np.zeros(2), values])
            if len(months) and months[0] <= (month := 12 * year + age - 1) <= months[-1] - 12:
                before, after = np.array([np.interp([month, month + 12], months, each) for each in values.T]).T
                yield before, after


@dataclass(frozen=True)
class Development:
    triangles: dict[int, Triangle]
    """By the months of accidents that each holds. The first has whole years."""
    by_year: list[Triangle]
    claims: Floats
    """Each year's factor to ultimate."""
    cost: Floats


def develop(movements: Movements | None, years: Codes, tariff_year: int) -> Development:
    """Return the factors to ultimate of some years, from the development of those before the tariff year."""
    if movements is None or not (is_read := movements.year < tariff_year).any():
        raise NoTriangleError(_NO_VALUATIONS)
    last, offsets = int(movements.months[-1]), (movements.accident - 12 * movements.year)[is_read]
    is_restated = (movements.known // 12 > movements.accident // 12) & (movements.known > movements.months[0])
    origins = range(int(movements.year[is_read].min()), min(tariff_year, last // 12 + 1))
    if not origins or last - 12 * origins.start < 12:
        raise NoTriangleError(f"{_NEEDS}, and the claims before {tariff_year} are not a year old. {_STATE}")
    if not (movements.is_continuous or is_restated[is_read].any()):
        raise NoTriangleError(_NO_VALUATIONS)

    whole = 12 * (max(int(offsets.max()), 0) // 12 + 1)
    covered = np.clip(movements.last_accident - 12 * years + 1, 0, whole) if movements.is_dated else years * 0
    months = [int(each) or whole for each in covered]
    can_shift = movements.is_dated and whole == 12
    triangles = {each: Triangle(movements, each, origins, can_shift) for each in (whole, *months)}
    by_year = [triangles[each] for each in months]
    factors = [own.to_ultimate(own.age_of(year)) for own, year in zip(by_year, years.tolist(), strict=True)]
    return Development(triangles, by_year, *np.array(factors).T)
