"""Bühlmann-Straub credibility."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from .inputs import Floats, Labels, encode, numbers, one_of, refuse, same_length
from .moments import Moments, normal_interval


@dataclass(frozen=True)
class BuhlmannStraub:
    table: pd.DataFrame
    """Indexed by group: weight, observed, credibility, estimate, and the 90% interval lower to upper."""
    collective: float
    within: float
    between: float
    """As estimated. At or below 0 the groups show no difference, and each gets the overall mean."""


def buhlmann_straub(
    groups: Labels,
    ratios: ArrayLike,
    weights: ArrayLike | None = None,
    collective: Literal["credibility", "exposure"] = "credibility",
    method: Literal["unbiased", "iterative"] = "unbiased",
) -> BuhlmannStraub:
    """Estimate each group's mean ratio from one observation per group and period.

    An observation whose weight is zero or missing is absent. With the `credibility` collective, estimates times weights
    add up to the observed total; `exposure` takes the weighted mean of all ratios. `iterative` is the Bichsel-Straub
    estimator of the variance between groups.

    >>> fit = buhlmann_straub(list("aaabbb"), [3, 5, 7, 6, 12, 9], [1] * 6)
    >>> fit.within, round(fit.between, 6), fit.table["estimate"].round(6).tolist()
    (6.5, 5.833333, [5.541667, 8.458333])
    """
    one_of(collective, "collective", ("credibility", "exposure"))
    one_of(method, "method", ("unbiased", "iterative"))
    codes, labels = encode(groups)
    moments = observations(codes, ratios, weights).pooled(codes, len(labels))
    moments.require_comparison()

    within, between = moments.within, moments.between
    if method == "iterative" and between > 0:
        between = _bichsel_straub(moments)
    credibility = moments.credibility(within, between)
    mean = moments.collective(credibility) if collective == "credibility" else moments.grand_mean
    estimate = mean + credibility * (moments.mean - mean)
    lower, upper = normal_interval(estimate, _squared_error(credibility, between))
    columns = {
        "weight": moments.weight,
        "observed": np.where(moments.weight > 0, moments.mean, np.nan),
        "credibility": credibility,
        "estimate": estimate,
        "lower": lower,
        "upper": upper,
    }
    return BuhlmannStraub(pd.DataFrame(columns, index=labels), mean, within, between)


def observations(groups: Labels, ratios: ArrayLike, weights: ArrayLike | None) -> Moments:
    """Checked ratios and weights. A ratio may be anything where it has no weight, as 0/0 leaves it."""
    values = numbers(ratios, "ratios", finite=False)
    sizes = np.ones(len(values)) if weights is None else numbers(weights, "weights", signed=False, finite=False)
    refuse(np.isinf(sizes), sizes, "weights must be finite")
    same_length(groups=groups, ratios=values, weights=sizes)
    refuse((sizes > 0) & ~np.isfinite(values), values, "a ratio with weight must be finite")
    return Moments.of(values, sizes)


def _bichsel_straub(groups: Moments) -> float:
    """The fixed point of a = ΣZ(X̄ − μ)² / (r − 1), by bracketing: plain iteration crawls where a is small."""

    def excess(between: float) -> float:
        precision = groups.weight / (groups.weight * between + groups.within)  # Z / a, which has a limit at a = 0.
        return float(precision @ np.square(groups.mean - groups.collective(precision))) / (groups.groups - 1) - 1

    plain_variance = float(groups.mean[groups.weight > 0].var(ddof=1))
    if groups.within == 0:
        return plain_variance
    return float(brentq(excess, 0, 2 * plain_variance, xtol=1e-300, rtol=1e-14)) if excess(0) > 0 else 0.0


def _squared_error(credibility: Floats, between: float) -> Floats:
    """The mean squared error of each estimate, that of the estimated collective included."""
    if between <= 0:
        return np.zeros(len(credibility))
    return between * (1 - credibility) * (1 + (1 - credibility) / float(credibility.sum()))
