"""Claims one by one. A cap at a quantile has no sufficient statistic, and every fit asks for new ones."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..basics.inputs import Codes, Floats
from ..basics.moments import Moments, ratio, total_by


class Observed(NamedTuple):
    """The moments of the observations in each cell that has any."""

    cells: Codes
    """The cells that have observations."""
    moments: Moments


@dataclass(frozen=True)
class Sizes:
    """Amounts, with an entry per claim, or per row that has a mean claim or a cost per exposure.

    The methods take `scales` with an entry per cell, and `caps` with an entry per observation.
    """

    cell: Codes
    holder: Codes
    """The policy's number, from 0."""
    year: Codes
    """The year's place among the years."""
    weight: Floats
    value: Floats
    offset: Floats
    """What is known to make an observation dearer, apart from the relativities: its year's term, for one."""

    def expected(self, scales: Floats) -> Floats:
        """Return each observation's expected value: its cell's scale times its offset."""
        return scales.take(self.cell) * self.offset

    def only(self, chosen: np.ndarray) -> Self:
        """Return the observations that are marked true."""
        return type(self)(**{name: figures[chosen] for name, figures in vars(self).items()})

    def above(self, caps: Floats) -> np.ndarray:
        """Return which observations are above their caps, by more than a rounding."""
        return self.value > caps * (1 + 1e-9)

    def under(self, caps: Floats, cells: int, *, logs: bool = False) -> Observed:
        """Return each cell's observations, capped and over their offsets. With `logs`, the positive ones' logs."""
        cell = self.cell
        weight = self.weight
        value = np.minimum(self.value, caps) / self.offset
        if logs:
            is_positive = self.value > 0
            cell = cell[is_positive]
            weight = weight[is_positive]
            value = np.log(value[is_positive])
        cell = cell.astype(np.intp, copy=False)  # NumPy would otherwise convert it for each sum.
        counts = np.bincount(cell, minlength=cells)
        weights = total_by(cell, weight, cells)
        means = ratio(total_by(cell, weight * value, cells), weights, otherwise=0)
        squares = total_by(cell, weight * np.square(value - means.take(cell)), cells)
        seen = np.flatnonzero(counts > 0)
        moments = Moments(counts.take(seen).astype(float), weights.take(seen), means.take(seen), squares.take(seen))
        return Observed(seen, moments)

    def caps_at(self, scales: Floats, quantile: float) -> Floats:
        """Return caps in step with what is expected, at a quantile of the positive observations over that."""
        expected = self.expected(scales)
        ratios = (self.value / expected)[self.value > 0]
        return np.asarray(expected * (np.quantile(ratios, quantile) if len(ratios) else np.inf))

    def yearly_ratios(self, scales: Floats, quantile: float, years: int) -> tuple[Floats, Floats]:
        """Return each year's mean observation over its cell's scale, and the precision of that mean's log.

        Each year is capped at its own quantile, since one cap for all would hide inflation.
        """
        ratios = self.value / scales[self.cell]
        means, counts, noises = np.zeros((3, years))
        for year in np.unique(self.year):
            is_in_year = self.year == year
            year_ratios = ratios[is_in_year]
            weight = self.weight[is_in_year]
            if year_ratios.any():
                capped = np.minimum(year_ratios, np.quantile(year_ratios[year_ratios > 0], quantile))
                means[year] = np.average(capped, weights=weight)
                noises[year] = capped.var() / capped.mean() ** 2
            counts[year] = weight.sum() ** 2 / (weight @ weight)
        noise = noises[means > 0].mean() if means.any() else 1
        return means, counts / max(noise, 1e-9)

    def clustering(self, scales: Floats, caps: Floats) -> tuple[float, float]:
        """Return the dispersion of policies' summed residuals, and the correlation of two within one policy."""
        if not len(self.value):
            return 1.0, 0.0
        ratios = np.minimum(self.value, caps) / self.expected(scales)
        residuals = self.weight * (ratios - np.average(ratios, weights=self.weight))
        members = np.bincount(self.holder)
        summed = total_by(self.holder, residuals, len(members))
        dispersion = ratio(summed @ summed, residuals @ residuals, otherwise=1).item()
        size = members @ members / members.sum()  # The observations that a typical observation's policy has.
        correlation = float(np.clip((dispersion - 1) / (size - 1), 0, 1)) if size > 1 else 0.0
        return max(dispersion, 1), correlation

    def damped(self, correlation: float) -> Self:
        """Return the sizes with lower weights: a policy's n, with correlation ρ, tell as much as n / (1 + (n − 1)ρ)."""
        members = np.bincount(self.holder)[self.holder]
        return replace(self, weight=self.weight / (1 + (members - 1) * correlation))
