"""Claims one by one. A cap at a quantile has no sufficient statistic, and every fit asks for new ones."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from .inputs import Codes, Floats
from .moments import Moments, ratio, total_by


class Observed(NamedTuple):
    cells: Codes
    """The cells that have observations."""
    moments: Moments


@dataclass(frozen=True)
class Sizes:
    """An entry per claim, or per row with a mean claim or a cost per exposure. Caps and scales are by cell."""

    cell: Codes
    holder: Codes
    """The policy's number, from 0."""
    year: Codes
    weight: Floats
    value: Floats

    def under(self, caps: Floats, *, logs: bool = False) -> Observed:
        """Return each cell's observations under its cap. With `logs`, the logs of the positive ones."""
        cell, weight, value = self.cell, self.weight, np.minimum(self.value, caps[self.cell])
        if logs:
            is_positive = self.value > 0
            cell, weight, value = cell[is_positive], weight[is_positive], np.log(value[is_positive])
        moments = Moments(np.ones(len(cell)), weight, value, np.zeros(len(cell))).pooled(cell, len(caps))
        return Observed(np.flatnonzero(moments.count), moments.subset(moments.count > 0))

    def quantile(self, scales: Floats, quantile: float) -> float | None:
        """Return a quantile of the positive observations over their cells' scales, or None if none is positive."""
        ratios = (self.value / scales[self.cell])[self.value > 0]
        return float(np.quantile(ratios, quantile)) if len(ratios) else None

    def excess_over(self, caps: Floats) -> tuple[int, float]:
        """Return how many are above their cell's cap, by more than its rounding, and their cost above it."""
        large = np.flatnonzero(self.value > caps[self.cell] * (1 + 1e-9))
        return len(large), float(self.weight[large] @ (self.value[large] - caps[self.cell[large]]))

    def yearly_ratios(self, scales: Floats, quantile: float) -> tuple[Floats, Floats, Floats]:
        """Return the years, their mean observations over the cells' scales, and the precision of each mean's log.

        Each year is capped at its own quantile, since one cap for all would hide inflation.
        """
        years, ratios = np.unique(self.year), self.value / scales[self.cell]
        means, counts, noises = np.zeros((3, len(years)))
        for place, year in enumerate(years):
            own, weight = ratios[self.year == year], self.weight[self.year == year]
            if own.any():
                own = np.minimum(own, np.quantile(own[own > 0], quantile))
                means[place], noises[place] = np.average(own, weights=weight), own.var() / own.mean() ** 2
            counts[place] = weight.sum() ** 2 / (weight @ weight)
        noise = noises[means > 0].mean() if means.any() else 1
        return years.astype(float), means, counts / max(noise, 1e-9)

    def clustering(self, scales: Floats, caps: Floats) -> tuple[float, float]:
        """Return the dispersion of policies' summed residuals, and the correlation of two within one policy."""
        if not len(self.value):
            return 1.0, 0.0
        ratios = np.minimum(self.value, caps[self.cell]) / scales[self.cell]
        residuals = self.weight * (ratios - np.average(ratios, weights=self.weight))
        members = np.bincount(self.holder)
        summed = total_by(self.holder, residuals, len(members))
        dispersion = ratio(summed @ summed, residuals @ residuals, otherwise=1).item()
        size = members @ members / members.sum()  # The observations that a typical observation's policy has.
        return max(dispersion, 1), float(np.clip((dispersion - 1) / (size - 1), 0, 1)) if size > 1 else 0.0

    def damped(self, correlation: float) -> Self:
        """Return lower weights: n observations with a correlation ρ tell as much as n / (1 + (n − 1)ρ) others."""
        members = np.bincount(self.holder)[self.holder]
        return replace(self, weight=self.weight / (1 + (members - 1) * correlation))
