"""Letting neighbouring bands borrow strength: their log relativities get a prior that makes near ones alike."""

from dataclasses import dataclass

import numpy as np

from ..basics.inputs import Floats
from ..priors.curves import matern
from ..priors.gaussian import GaussianPrior, Solver, posterior_mode
from .cycle import FactorFit

MOST_BANDS = 200
_SPREADS = np.geomspace(0.01, 3, 30)
_REACHES = (1, 2, 4, 8, 16, 32)
_REACH_PENALTY = 2
"""The reach is one more parameter, and pays for itself as in Akaike's criterion."""
_OWN_SHARE = 0.01
"""The share of a band's variance that no neighbour explains. It also keeps the covariance well conditioned."""


@dataclass(frozen=True, eq=False)
class SmoothBands(GaussianPrior):
    """A Matérn prior on the log relativities of a factor's bands."""

    covariance: Floats
    reach: float
    """The distance, in bands, at which a correlation is still about a half."""

    def solver(self, information: Floats) -> tuple[Solver, float]:
        growth = np.eye(len(information)) + self.covariance * information
        posterior = np.linalg.solve(growth, self.covariance)
        return lambda score: posterior @ score, float(np.linalg.slogdet(growth)[1])

    def variances(self, information: Floats) -> Floats:
        """Return each level's posterior variance, with the levels' common height left free."""
        precision = np.linalg.inv(self.covariance)
        precision -= np.outer(precision.sum(axis=1), precision.sum(axis=0)) / precision.sum()
        return np.diag(np.linalg.inv(np.diag(information) + precision))

    @property
    def parameters(self) -> dict[str, float]:
        return {"reach": self.reach}


def choose_smoother(fit: FactorFit, places: Floats) -> SmoothBands | None:
    """Return the Matérn prior with the highest marginal likelihood, or None if unrelated levels do as well.

    A level with no place in the order, such as the missing one, has NaN.
    """
    if fit.evidence is None or not 3 <= np.isfinite(places).sum() <= MOST_BANDS:
        return None
    logs = np.log(np.maximum(fit.relativities, 1e-12))
    slope, information = fit.evidence(logs)
    seen = information > 0
    if seen.sum() < 3:
        return None
    observed_logs = logs[seen] + slope[seen] / information[seen]
    noise = np.diag(1 / information[seen])
    best_score = -np.inf
    chosen = None
    for reach in (0, *_REACHES):
        correlation = _correlation(places, reach)
        scores = _likelihoods(observed_logs, noise + _SPREADS[:, None, None] ** 2 * correlation[np.ix_(seen, seen)])
        penalty = _REACH_PENALTY if reach else 0
        score = scores.max() - penalty
        if score > best_score + 1e-6:
            best_score = score
            chosen = SmoothBands(_SPREADS[scores.argmax()] ** 2 * correlation, reach)
    return chosen if chosen and chosen.reach else None


def smoothed(fit: FactorFit, smoother: SmoothBands) -> FactorFit:
    """Return a factor at its posterior mode under a smooth prior."""
    if fit.evidence is None:
        return fit
    shape, height = posterior_mode(fit.evidence, smoother, 1.0, np.log(np.maximum(fit.relativities, 1e-3)))
    information = fit.evidence(shape + height)[1]
    credibility = np.clip(smoother.variances(information) * information, 0, 1)
    parameters = fit.parameters | smoother.parameters
    return FactorFit(np.exp(shape + height), credibility, parameters, fit.evidence, smoother.covariance)


def _correlation(places: Floats, reach: float) -> Floats:
    identity = np.eye(len(places))
    if not reach:
        return identity
    shared = np.nan_to_num(matern((places[:, None] - places) / reach, is_rough=False)) * (1 - _OWN_SHARE)
    return np.where(identity, 1, shared)


def _likelihoods(values: Floats, covariances: Floats) -> Floats:
    """Return twice the restricted log likelihood of the values under each covariance, with their mean unknown."""
    precisions = np.linalg.inv(covariances)
    total = precisions.sum(axis=(1, 2))
    pulled = precisions @ values
    misfit = pulled @ values - pulled.sum(axis=1) ** 2 / total
    return np.asarray(-np.linalg.slogdet(covariances)[1] - np.log(total) - misfit)
