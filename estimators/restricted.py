"""Restricted maximum likelihood in the one-way normal model, for groups of any size."""

import numpy as np
from numpy.typing import ArrayLike

from .basics.inputs import Floats, Labels, encode
from .basics.moments import Moments
from .basics.roots import root
from .credibility import Credibility, credibility_of, observations


def reml(groups: Labels, values: ArrayLike, weights: ArrayLike | None = None) -> Credibility:
    """Estimate each group's mean as `buhlmann_straub` does, but with both variances by REML.

    It suits log claims, and needs no sample.

    With equal groups it is the ANOVA estimate:

    >>> fit = reml(list("aaabbb"), [3, 5, 7, 6, 12, 9])
    >>> round(fit.within, 6), round(fit.between, 6)
    (6.5, 5.833333)
    """
    codes, labels = encode(groups)
    moments = observations(codes, values, weights).pooled(codes, len(labels))
    moments.require_comparison()
    seen = moments.subset(moments.weight > 0)
    if seen.within == 0:
        return credibility_of(moments, labels, 0, float(seen.mean.var(ddof=1)))
    variance_ratio = _best_variance_ratio(seen)
    _, _, within = _profile(seen, variance_ratio)
    return credibility_of(moments, labels, within, variance_ratio * within)


def _profile(groups: Moments, variance_ratio: float) -> tuple[Floats, Floats, float]:
    """Return each group mean's precision, its distance from the collective, and the likeliest variance within groups.

    `variance_ratio` is the variance between groups over that within them.
    """
    precision = groups.weight / (1 + groups.weight * variance_ratio)
    distance = groups.mean - groups.collective(precision)
    squares = groups.squares.sum() + precision @ np.square(distance)
    return precision, distance, float(squares / (groups.count.sum() - 1))


def _best_variance_ratio(groups: Moments) -> float:
    """Return the likeliest ratio of the variance between groups to that within them.

    Unequal groups can give the likelihood two peaks, so its slope is scanned first.
    """

    def slope(variance_ratio: float) -> float:
        precision, distance, within = _profile(groups, variance_ratio)
        gain = np.square(precision * distance).sum() / within
        return float(gain - precision.sum() + np.square(precision).sum() / precision.sum())

    def deviance(variance_ratio: float) -> float:
        precision, _, within = _profile(groups, variance_ratio)
        return float((groups.count.sum() - 1) * np.log(within) - np.log(precision).sum() + np.log(precision.sum()))

    widest = 100 * (np.ptp(groups.mean) ** 2 / groups.within + 1 / groups.weight.min())
    grid = np.append(0, np.geomspace(1e-3 / groups.weight.max(), widest, 60))
    rising = np.array([slope(variance_ratio) > 0 for variance_ratio in grid])
    tops = np.flatnonzero(rising[:-1] & ~rising[1:])
    peaks = [root(slope, grid[top], grid[top + 1]) for top in tops]
    return min([0.0, *peaks], key=deviance)
