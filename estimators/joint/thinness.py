"""Doubting a factor as a whole, where there are few claims.

A factor's spread is otherwise estimated from its own levels. On a few dozen claims, chance gives some factor a wide
one, and its levels then keep most of their noise. So the spread gets a prior, with much of its weight on none at all.
The variance within levels is in doubt too, since a few claims that happen to be alike would make any difference clear.
"""

import numpy as np
from scipy.special import expit, logit, logsumexp, softmax

from ..basics.inputs import Floats
from ..basics.moments import Moments, ratio
from .cycle import FactorFit

_LOGS = np.linspace(-2.5, 2.5, 201)[:, None]
"""The grid of log relativities that is integrated over, as a column."""
_SPREADS = np.array([0.1, 0.2, 0.4, 0.8])
"""The standard deviations of log relativities that a real factor may have."""
_SHARES = np.array([0.3, 0.4, 0.28, 0.02])
"""How often a real factor has each of those spreads."""
_PRIORS = softmax(-0.5 * np.square(_LOGS.T / _SPREADS[:, None] + _SPREADS[:, None] / 2), axis=1)
"""For each spread, a row of chances over the grid: a lognormal relativity with a mean of 1."""
_WIDE_SPREAD = 0.4
"""Few real factors have a wider spread."""
_USUAL_NOISE = 1.0
"""The variance of a claim over its mean, or of its log, unless the book's claims as a whole vary by more."""
_PRIOR_CLAIMS = 10
"""How many claims that guess is worth."""


def noise_of_ratios(levels: Moments) -> float:
    """Return a cautious variance within levels, of an observation of weight 1 over its mean.

    A level's scatter is measured against its own mean, but against the book's as far as one claim makes that mean.
    """
    mean = levels.grand_mean
    relative_squares = ratio(levels.squares, levels.weight * np.square(levels.mean), otherwise=0)
    concentration = np.minimum(ratio(1 + relative_squares, levels.count, otherwise=1), 1)
    scales = np.where(levels.mean > 0, levels.mean + concentration * (mean - levels.mean), mean)
    scaled = levels.divided(np.full(len(scales), mean))
    # To the gamma likelihood a cheap level is further off than its square says, so its deviance stands for that.
    deviances = 2 * (scaled.mean - 1 - np.log(np.maximum(scaled.mean, np.exp(_LOGS.min()))))
    return _cautious_noise(
        scaled, levels.squares / np.square(scales), np.maximum(np.square(scaled.mean - 1), deviances)
    )


def noise_of_logs(levels: Moments) -> float:
    """Return a cautious variance within levels, of a claim's log."""
    return _cautious_noise(levels, levels.squares, np.square(levels.mean - levels.grand_mean))


def dispersion_of_cost(weights: Floats, amounts: Floats) -> float:
    """Return the variance over the mean of a total cost, if claims of these amounts come independently."""
    return ratio(weights @ np.square(amounts), weights @ amounts, otherwise=0).item()


def _cautious_noise(levels: Moments, squares: Floats, distances: Floats) -> float:
    """Return the mean square within levels, raised towards the usual where it has few degrees of freedom.

    A level of one claim has no scatter, so its squared distance from the book counts as noise. That of two counts less.
    """
    shares = ratio(1, np.square(levels.count), otherwise=0)
    departures = levels.weight * distances
    total = squares.sum() + shares @ departures
    freedom = levels.count.sum() - levels.groups + shares @ levels.count
    overall = (levels.squares + departures).sum() / (levels.count.sum() - 1)
    usual = max(_USUAL_NOISE * min(levels.weight.sum() / levels.count.sum(), 1), overall)
    return float(max(total / freedom, (total + _PRIOR_CLAIMS * usual) / (freedom + _PRIOR_CLAIMS)))


def chance_of_learned_effect(logs: Floats, information: Floats, gain: float, trust: float) -> float:
    """Return the chance that a term has any effect, where its likeliest prior has this `gain` and gives these `logs`.

    That prior may be of any width. One that is wider than real factors are pays for it, much as `_SHARES` has it.
    """
    weights = information + 1e-300
    variance = np.average(np.square(logs - np.average(logs, weights=weights)), weights=weights)
    return float(expit(logit(trust) + gain - max(variance / _WIDE_SPREAD**2 - 1, 0)))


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
