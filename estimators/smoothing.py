"""Letting neighbouring bands borrow strength: their log relativities get a prior that makes near ones alike."""

from typing import NamedTuple

import numpy as np

from .cycle import FactorFit
from .inputs import Floats

MOST_BANDS = 200
_SPREADS = np.geomspace(0.01, 3, 30)
_REACHES = (1, 2, 4, 8, 16, 32)
_EVIDENCE = 2
"""The reach is one more parameter, and pays for itself as in Akaike's criterion."""
_OWN_SHARE = 0.01
"""Of a band's variance, what no neighbour explains. It also keeps the covariance well conditioned."""


class Smoother(NamedTuple):
    covariance: Floats
    reach: float
    """The distance, in bands, at which a correlation is still about a half."""


def choose_smoother(fit: FactorFit, places: Floats) -> Smoother | None:
    """The Matérn prior with the highest marginal likelihood, or None if unrelated levels explain the data as well.

    A level with no place in the order, such as the missing one, has NaN.
    """
    if fit.evidence is None or not 3 <= np.isfinite(places).sum() <= MOST_BANDS:
        return None
    logs = np.log(np.maximum(fit.relativities, 1e-12))
    slope, information = fit.evidence(logs)
    seen = information > 0
    if seen.sum() < 3:
        return None
    own, noise = logs[seen] + slope[seen] / information[seen], np.diag(1 / information[seen])
    best, chosen = -np.inf, None
    for reach in (0, *_REACHES):
        correlation = _correlation(places, reach)
        scores = _likelihoods(own, noise + _SPREADS[:, None, None] ** 2 * correlation[np.ix_(seen, seen)])
        if (score := scores.max() - _EVIDENCE * bool(reach)) > best + 1e-6:
            best, chosen = score, Smoother(_SPREADS[scores.argmax()] ** 2 * correlation, reach)
    return chosen if chosen and chosen.reach else None


def smoothed(fit: FactorFit, smoother: Smoother) -> FactorFit:
    """The posterior mode, by Newton's method. The levels' common height is left free."""
    if fit.evidence is None:
        return fit
    precision = np.linalg.inv(smoother.covariance)
    precision -= np.outer(precision.sum(axis=1), precision.sum(axis=0)) / precision.sum()
    logs = np.log(np.maximum(fit.relativities, 1e-3))
    for _ in range(100):
        slope, information = fit.evidence(logs)
        curvature = np.diag(information) + precision
        step = np.linalg.solve(curvature, slope - precision @ logs)
        logs = logs + step / max(1.0, float(np.abs(step).max()))
        if np.abs(step).max() < 1e-13:
            break
    credibility = np.clip(np.diag(np.linalg.inv(curvature)) * information, 0, 1)
    parameters = fit.parameters | {"reach": smoother.reach}
    return FactorFit(np.exp(logs), credibility, parameters, fit.evidence, smoother.covariance)


def _correlation(places: Floats, reach: float) -> Floats:
    identity = np.eye(len(places))
    if not reach:
        return identity
    distance = np.sqrt(3) * np.abs(places[:, None] - places) / reach
    shared = np.nan_to_num((1 + distance) * np.exp(-distance)) * (1 - _OWN_SHARE)
    return np.where(identity, 1, shared)


def _likelihoods(values: Floats, covariances: Floats) -> Floats:
    """Twice the restricted log likelihood of each covariance, with the mean unknown."""
    precisions = np.linalg.inv(covariances)
    total, pulled = precisions.sum(axis=(1, 2)), precisions @ values
    misfit = pulled @ values - pulled.sum(axis=1) ** 2 / total
    return np.asarray(-np.linalg.slogdet(covariances)[1] - np.log(total) - misfit)
