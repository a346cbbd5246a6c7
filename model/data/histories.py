"""Each policy's claims against those that the tariff expected of it.

Dispersion, policies' effects, bonus-malus and a policy's own factor all start here.
"""

from typing import NamedTuple, Self

import numpy as np

from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import total_by
from ...estimators.gamma_prior import GammaPrior, fit_gamma_prior
from .experience import Experience

_BINS_A_LOG = 200
"""The bins to a unit of log volume, so that each is half a percent wide."""


class Histories(NamedTuple):
    """The policies' actual and expected claims. Each array has an entry per policy."""

    claims: Floats
    expected: Floats

    @classmethod
    def of(cls, experience: Experience, frequencies: Floats, weights: Floats, levels: Floats | float = 1.0) -> Self:
        """Return the histories under a frequency per cell, over the years that have weight.

        `levels` has each year's reported frequency over the tariff's. The expected claims add up to the actual.
        """
        experience = experience.ordinary
        losses = experience.losses
        claims = total_by(losses.holder, losses.claims * (weights > 0)[losses.place], experience.holders)
        rates = experience.as_observed(frequencies, weights, levels)
        return cls(claims, volumes(experience, np.sign(weights) * levels, rates))

    def dispersion(self, damping: Floats | float = 1.0) -> float:
        """Return Σ(claims − expected)² / Σ expected, which is 1 for independent claims at the true rates."""
        return float(np.square(damping * (self.claims - self.expected)).sum() / (damping * self.expected).sum())


def volumes(experience: Experience, by_year: Floats, by_cell: Floats) -> Floats:
    """Return each policy's sum of its exposure, times a figure for each year and a figure for each cell."""
    totals = np.zeros(experience.holders)
    for place, cell, rows in experience.exposure:
        if by_year[place] > 0 and rows.holder is not None:
            np.add.at(totals, rows.holder, rows.exposure * (by_cell * by_year[place]).take(cell))
    return totals


def prior_between_policies(claims: Floats, volume: Floats) -> GammaPrior:
    """Fit the gamma prior of the policies' claims on their exposure, or on their expected claims.

    Policies with equal claims, and volumes within half a percent, count at their mean. That moves the fit by 1e-6.
    """
    has_volume = volume > 0
    claims = claims[has_volume]
    volume = volume[has_volume]
    bins = np.round(_BINS_A_LOG * np.log(volume)).astype(np.intp)
    counts = np.unique(claims)
    kinds = (bins - bins.min()) * len(counts) + counts.searchsorted(claims)
    policies = np.bincount(kinds)
    seen = np.flatnonzero(policies)
    means = np.bincount(kinds, volume)[seen] / policies[seen]
    return fit_gamma_prior(counts[seen % len(counts)], means, policies[seen].astype(float))
