"""Constrained Bayes (Ghosh 1992): estimates that match the posterior's spread as well as its mean."""

from dataclasses import dataclass

import numpy as np

from .basics.inputs import Floats
from .basics.moments import normal_interval


@dataclass(frozen=True)
class Posterior:
    """Independent posteriors, one per group."""

    means: Floats
    variances: Floats

    @property
    def missing_spread(self) -> float:
        """H1: how far the posterior means fall short of the parameters' expected spread."""
        return float((1 - 1 / len(self.means)) * self.variances.sum())

    @property
    def spread(self) -> float:
        """H2: the spread of the posterior means."""
        return _spread(self.means)

    @property
    def stretch(self) -> float:
        """The factor on each mean's distance from the centre that restores the expected spread: √(1 + H1/H2)."""
        # Means that are equal, to rounding, give no direction to stretch in.
        if np.ptp(self.means) <= 1e-13 * np.abs(self.means).max():
            return 1.0
        return float(np.sqrt(1 + self.missing_spread / self.spread))

    @property
    def constrained(self) -> Floats:
        """The constrained Bayes estimates: the posterior means, stretched about their centre."""
        centre = float(self.means.mean())
        return centre + self.stretch * (self.means - centre)

    def interval(self, estimates: Floats) -> tuple[Floats, Floats]:
        """Return each estimate's 90% interval, from its posterior expected squared error.

        At the posterior mean, that error is the posterior variance.
        """
        error = np.where(self.variances > 0, self.variances + np.square(estimates - self.means), 0)
        return normal_interval(estimates, error)

    def index(self, estimates: Floats, weight: float = 0.5) -> float:
        """Return Kim and Kim's measure of how far estimates miss the posterior's first two moments."""
        location = (self.means.mean() - estimates.mean()) ** 2
        return float(weight * location + (1 - weight) * abs(self.missing_spread + self.spread - _spread(estimates)))


def _spread(values: Floats) -> float:
    return float(np.square(values - values.mean()).sum())
