"""Doubting a factor as a whole, where there are few claims.

A factor's spread is otherwise estimated from its own levels. On a few dozen claims, chance gives some factor a wide
one, and its levels then keep most of their noise. So the spread gets a prior, with much of its weight on none at all.
"""

import numpy as np
from scipy.special import logsumexp, softmax

from .cycle import FactorFit

_LOGS = np.linspace(-2.5, 2.5, 201)[:, None]
_SPREADS, _SHARES = np.array([0.1, 0.2, 0.4, 0.8]), np.array([0.3, 0.4, 0.28, 0.02])
"""The standard deviations of log relativities that a real factor may have, and how often it has each."""
_PRIORS = softmax(-0.5 * np.square(_LOGS.T / _SPREADS[:, None] + _SPREADS[:, None] / 2), axis=1)
"""For each spread, a lognormal relativity with a mean of 1."""


def shrink_thin_factor(fit: FactorFit, trust: float) -> FactorFit:
    """Return the posterior mean relativities, where `trust` is the chance beforehand that the factor has any effect.

    Bands that were smoothed keep their shape, which is scaled by the chance afterwards.
    """
    if fit.evidence is None:
        return fit
    slopes = fit.evidence(_LOGS)[0]
    logs = (slopes.cumsum(axis=0) - slopes / 2) * (_LOGS[1] - _LOGS[0])  # Each level's log likelihood, by trapezoids.
    logs -= logs.max(axis=0)
    likelihoods = np.exp(logs)
    marginals = _PRIORS @ likelihoods + 1e-300
    scores = np.append(
        np.log(marginals).sum(axis=1) + np.log(trust * _SHARES), logs.sum(axis=1).max() + np.log1p(-trust)
    )
    *chances, none = np.exp(scores - logsumexp(scores))
    parameters = fit.parameters | {"chance": float(1 - none)}
    if fit.covariance is not None:
        return FactorFit(fit.relativities ** (1 - none), fit.credibility * (1 - none), parameters, *fit[3:])
    means = (_PRIORS * np.exp(_LOGS.T)) @ likelihoods / marginals
    signal = np.square(_SPREADS)[:, None] * fit.evidence(np.zeros(len(fit.relativities)))[1]
    return FactorFit(none + chances @ means, chances @ (signal / (1 + signal)), parameters, fit.evidence)
