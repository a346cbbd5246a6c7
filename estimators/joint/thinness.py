"""Doubting a factor as a whole, where there are few claims.

A factor's spread is otherwise estimated from its own levels. On a few dozen claims, chance gives some factor a wide
one, and its levels then keep most of their noise. So the spread gets a prior, with much of its weight on none at all.
"""

import numpy as np
from scipy.special import logsumexp, softmax

from .cycle import FactorFit

_LOGS = np.linspace(-2.5, 2.5, 201)[:, None]
"""The grid of log relativities that is integrated over, as a column."""
_SPREADS = np.array([0.1, 0.2, 0.4, 0.8])
"""The standard deviations of log relativities that a real factor may have."""
_SHARES = np.array([0.3, 0.4, 0.28, 0.02])
"""How often a real factor has each of those spreads."""
_PRIORS = softmax(-0.5 * np.square(_LOGS.T / _SPREADS[:, None] + _SPREADS[:, None] / 2), axis=1)
"""For each spread, a row of chances over the grid: a lognormal relativity with a mean of 1."""


def shrink_thin_factor(fit: FactorFit, trust: float) -> FactorFit:
    """Return the posterior mean relativities, where `trust` is the chance beforehand that the factor has any effect.

    Bands that were smoothed keep their shape, which is scaled by the chance afterwards.
    """
    if fit.evidence is None:
        return fit
    slopes = fit.evidence(_LOGS)[0]
    # A column per level: its log likelihood over the grid, by trapezoids.
    log_likelihoods = (slopes.cumsum(axis=0) - slopes / 2) * (_LOGS[1] - _LOGS[0])
    log_likelihoods -= log_likelihoods.max(axis=0)
    likelihoods = np.exp(log_likelihoods)
    marginals = _PRIORS @ likelihoods + 1e-300
    spread_scores = np.log(marginals).sum(axis=1) + np.log(trust * _SHARES)
    no_effect_score = log_likelihoods.sum(axis=1).max() + np.log1p(-trust)
    scores = np.append(spread_scores, no_effect_score)
    *spread_chances, no_effect_chance = np.exp(scores - logsumexp(scores))
    effect_chance = 1 - no_effect_chance
    parameters = fit.parameters | {"chance": float(effect_chance)}
    if fit.covariance is not None:
        return fit._replace(
            relativities=fit.relativities**effect_chance,
            credibility=fit.credibility * effect_chance,
            parameters=parameters,
        )
    means = (_PRIORS * np.exp(_LOGS.T)) @ likelihoods / marginals
    _, information = fit.evidence(np.zeros(len(fit.relativities)))
    signal = np.square(_SPREADS)[:, None] * information
    relativities = no_effect_chance + spread_chances @ means
    credibility = spread_chances @ (signal / (1 + signal))
    return FactorFit(relativities, credibility, parameters, fit.evidence)
