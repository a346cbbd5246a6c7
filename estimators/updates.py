"""Conjugate updates, one year at a time (Tanaka and Grechnikov).

`gamma_path` and `normal_path` take a row per level and a column per year, and return a column more: the prior first.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import gammaincinv

from .basics.inputs import Floats, number, numbers, refuse, same_length
from .basics.moments import TAILS, normal_interval, ratio

Trajectory = dict[str, Floats]
"""The arrays "credibility", "estimate", "lower" and "upper", each for the prior and then after each year."""


def poisson_gamma(counts: ArrayLike, exposures: ArrayLike | None = None, *, alpha: float, beta: float) -> pd.DataFrame:
    """Update a Gamma(alpha, beta) claim frequency with each year's claims. Exposure is 1 a year unless given.

    Returns the prior and then a row per year: credibility, estimate, and the 90% interval lower to upper.

    >>> poisson_gamma([0, 3], [1, 4], alpha=2, beta=20)["estimate"].round(6).tolist()
    [0.1, 0.095238, 0.2]
    """
    claims = numbers(counts, "counts", signed=False)
    exposure = _exposures(exposures, claims)
    refuse((exposure == 0) & (claims > 0), claims, "a year with no exposure cannot have claims")
    return _frame(gamma_path(claims, exposure, number(alpha, "alpha", above=0), number(beta, "beta", above=0)))


def normal_normal(
    values: ArrayLike, exposures: ArrayLike | None = None, *, mean: float, prior_sd: float, process_sd: float
) -> pd.DataFrame:
    """Update a normal pure premium with each year's cost per unit of exposure. Exposure is 1 a year unless given.

    Returns the prior and then a row per year: credibility, estimate, and the 90% interval lower to upper.

    >>> normal_normal([130], mean=100, prior_sd=10, process_sd=20)["estimate"].round(6).tolist()
    [100.0, 106.0]
    """
    costs = numbers(values, "values", finite=False)
    exposure = _exposures(exposures, costs)
    refuse((exposure > 0) & ~np.isfinite(costs), costs, "a value with exposure must be finite")
    between = number(prior_sd, "prior_sd", least=0) ** 2
    within = number(process_sd, "process_sd", above=0) ** 2
    totals = np.where(exposure > 0, costs, 0) * exposure
    return _frame(normal_path(totals, exposure, number(mean, "mean"), between, within))


def gamma_path(claims: Floats, exposure: Floats, alpha: float, beta: float) -> Trajectory:
    """Return a gamma prior's path as each year adds its claims to α and its exposure to β.

    α = β = 0 is a flat prior, which leaves the running mean.
    """
    exposure_so_far = _so_far(exposure)
    shape = alpha + _so_far(claims)
    rate = beta + exposure_so_far
    lower, upper = (ratio(gammaincinv(np.where(shape > 0, shape, np.nan), tail), rate) for tail in TAILS)
    return {
        "credibility": ratio(exposure_so_far, rate, 0),
        "estimate": ratio(shape, rate),
        "lower": lower,
        "upper": upper,
    }


def normal_path(cost: Floats, exposure: Floats, mean: float, between: float, within: float) -> Trajectory:
    """Return a normal prior's path, with Z = n / (n + within/between) for the exposure n so far.

    An infinite `between` is a flat prior.
    """
    exposure_so_far = _so_far(exposure)
    observed = ratio(_so_far(cost), exposure_so_far, otherwise=mean)
    if np.isinf(between):
        credibility = np.sign(exposure_so_far)
        estimate = observed
        variance = ratio(within, exposure_so_far)
    else:
        credibility = ratio(exposure_so_far * between, exposure_so_far * between + within, otherwise=0)
        estimate = credibility * observed + (1 - credibility) * mean
        variance = (1 - credibility) * between
    lower, upper = normal_interval(estimate, variance)
    return {"credibility": credibility, "estimate": estimate, "lower": lower, "upper": upper}


def point_path(exposure: Floats, mean: float) -> Trajectory:
    """Return the path of a prior that is a single point, which no experience moves."""
    return normal_path(np.zeros_like(exposure), exposure, mean, between=0, within=1)


def _so_far(yearly: Floats) -> Floats:
    """Return the running totals along the last axis, starting with 0."""
    return np.insert(np.cumsum(yearly, axis=-1), 0, 0, axis=-1)


def _exposures(exposures: ArrayLike | None, years: Floats) -> Floats:
    exposure = np.ones(len(years)) if exposures is None else numbers(exposures, "exposures", signed=False)
    same_length(experience=years, exposures=exposure)
    return exposure


def _frame(path: Trajectory) -> pd.DataFrame:
    return pd.DataFrame(path).rename_axis("years")
