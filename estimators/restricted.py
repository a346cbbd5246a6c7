"""Restricted maximum likelihood in the one-way normal model, for groups of any size."""

import numpy as np
from numpy.typing import ArrayLike

from .basics.inputs import Floats, Labels, encode
from .basics.moments import Moments
from .basics.roots import root
from .credibility import Credibility, credibility_of, observations


def reml(groups: Labels, values: ArrayLike, weights: ArrayLike | None = None) -> Credibility:
    """The same result as `buhlmann_straub`, with both variances by REML. It suits log claims, and needs no sample.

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
    share = _best_share(seen)
    within = _profile(seen, share)[2]
    return credibility_of(moments, labels, within, share * within)


def _profile(groups: Moments, share: float) -> tuple[Floats, Floats, float]:
    """Where between = share × within: each mean's precision, its distance from the collective, and the best within."""
    precision = groups.weight / (1 + groups.weight * share)
    distance = groups.mean - groups.collective(precision)
    squares = groups.squares.sum() + precision @ np.square(distance)
    return precision, distance, float(squares / (groups.count.sum() - 1))


def _best_share(groups: Moments) -> float:
    """Unequal groups can give the likelihood two peaks, so its slope is scanned first."""

    def slope(share: float) -> float:
        precision, distance, within = _profile(groups, share)
        gain = np.square(precision * distance).sum() / within
        return float(gain - precision.sum() + np.square(precision).sum() / precision.sum())

    def deviance(share: float) -> float:
        precision, _, within = _profile(groups, share)
        return float((groups.count.sum() - 1) * np.log(within) - np.log(precision).sum() + np.log(precision.sum()))

    widest = 100 * (np.ptp(groups.mean) ** 2 / groups.within + 1 / groups.weight.min())
    grid = np.append(0, np.geomspace(1e-3 / groups.weight.max(), widest, 60))
    rising = np.array([slope(share) > 0 for share in grid])
    tops = np.flatnonzero(rising[:-1] & ~rising[1:])
    peaks = [root(slope, grid[top], grid[top + 1]) for top in tops]
    return min([0.0, *peaks], key=deviance)
