"""Averaging over the spread of a prior, by how likely the claims are under each.

Where a term's effect is weak, its likeliest spread jumps between none and too much with a claim or two. The average
does not.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import logsumexp, softmax

from ..basics.inputs import Floats
from .gaussian import GaussianPrior, Unrelated
from .sway import LevelEvidence

SPREADS = np.geomspace(0.01, 3, 36)
"""The standard deviations of log relativities that are averaged over."""
_USUAL_SPREAD = 0.3
"""Half of all terms are taken to have a spread below this."""
_CHANCES = SPREADS / (1 + np.square(SPREADS / _USUAL_SPREAD))
LOG_CHANCES = np.log(_CHANCES / _CHANCES.sum())
"""The log of each spread's chance before the claims are seen: a half-Cauchy prior."""


class ScaledBasis(NamedTuple):
    """What the claims tell of a basis of variance 1, when it is scaled by each of the spreads."""

    information: Floats
    """The information in each of the basis's independent directions."""
    directions: Floats
    """Those directions, as columns of basis coefficients."""
    gains: Floats
    """The gain at each spread."""

    @classmethod
    def of(cls, gram: Floats, projected: Floats) -> Self:
        """Return the gains of a basis B, given BᵀWB and Bᵀs with the common height taken out."""
        information, directions = np.linalg.eigh(gram)
        information = np.maximum(information, 0)
        variances = np.square(SPREADS)[:, None]
        growth = variances * information
        gains = (variances * np.square(projected @ directions) / (1 + growth) - np.log1p(growth)).sum(axis=1) / 2
        return cls(information, directions, gains)

    @property
    def gain(self) -> float:
        """The gain at the likeliest spread."""
        return float(self.gains.max())

    @property
    def mean_gain(self) -> float:
        """The gain of the average over all the spreads."""
        return float(logsumexp(self.gains + LOG_CHANCES))

    @property
    def spread(self) -> float:
        """The one spread that stands for the average over all."""
        return mean_spread(self.gains, self.information)

    @property
    def posterior_root(self) -> Floats:
        """A matrix R for which RRᵀ is the coefficients' posterior covariance, averaged over the spreads."""
        variances = softmax(self.gains + LOG_CHANCES) @ _posterior_variances(self.information)
        return np.asarray(self.directions * np.sqrt(variances))


def mean_spread(gains: Floats, information: Floats) -> float:
    """Return the spread that gives some independent effects as much credibility in all as the average over spreads."""
    credibilities = _posterior_variances(information) @ information
    mean = softmax(gains + LOG_CHANCES) @ credibilities
    return float(np.exp(np.interp(mean, credibilities, np.log(SPREADS))))


def unrelated_prior(seen: LevelEvidence) -> tuple[float, GaussianPrior]:
    """Return the greatest gain of any prior with unrelated levels, and the prior that stands for their average."""
    information = seen.information
    gains = np.array([Unrelated(spread).gain(seen.score, information) for spread in SPREADS.tolist()])
    # What a level tells of its difference from the rest is less than its information, where it is most of the book.
    levels = np.count_nonzero(information)
    contrasts = information * (1 - information / information.sum()) * levels / max(levels - 1, 1)
    return float(gains.max()), Unrelated(mean_spread(gains, contrasts))


def _posterior_variances(information: Floats) -> Floats:
    """Return the posterior variances of independent effects, with a row per spread and a column per effect."""
    variances = np.square(SPREADS)[:, None]
    return np.asarray(variances / (1 + variances * information))
