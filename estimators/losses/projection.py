"""From past years to the next: development to ultimate, and trend."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from ..basics.inputs import Floats


class Trend(NamedTuple):
    """A yearly rate and its 90% interval."""

    rate: float
    lower: float = np.nan
    upper: float = np.nan


def fit_trend(years: Floats, values: Floats, precisions: Floats) -> Trend:
    """Return the trend of a line through the logs of the values, weighted by their precisions.

    Years that scatter more than those precisions allow widen its interval.
    """
    seen = (values > 0) & (precisions > 0)
    if seen.sum() < 2:
        raise ValueError("it takes two years with claims to fit a trend")
    weights = precisions[seen]
    times = years[seen] - np.average(years[seen], weights=weights)
    logs = np.log(values[seen])
    logs = logs - np.average(logs, weights=weights)
    spread = weights @ times**2
    slope = weights @ (times * logs) / spread
    freedom = int(seen.sum()) - 2
    scatter = weights @ (logs - slope * times) ** 2 / freedom if freedom else 0
    margin = (stdtrit(freedom, 0.95) * np.sqrt(scatter) if scatter > 1 else ndtri(0.95)) / np.sqrt(spread)
    return Trend(*(float(np.expm1(slope + side * margin)) for side in (0, -1, 1)))


def link_ratio(before: Floats, after: Floats) -> float:
    """Return the volume-weighted link ratio between two ages, from the years that are known at both. A zero counts.

    It is NaN where nothing was reported at the first age and something at the second.

    >>> link_ratio(np.array([100, 0, 100]), np.array([200, 200, 200]))
    3.0
    """
    first, second = float(before.sum()), float(after.sum())
    if first > 0 and second > 0:
        return second / first
    return 1.0 if first == second else np.nan


def cape_cod(reported: Floats, expected: Floats, to_ultimate: Floats, weights: Floats) -> Floats:
    """Return each year's ultimate: what is reported, and the unreported share of its `expected` (Stanard-Bühlmann).

    `expected` need only be in proportion. Its level is that of what has been reported so far, under the `weights`.

    >>> cape_cod(np.array([90.0, 60]), np.ones(2), np.array([1.0, 2]), np.ones(2)).tolist()
    [90.0, 110.0]
    """
    used_up = weights @ (expected / to_ultimate)
    level = weights @ reported / used_up if used_up > 0 else 0
    return reported + level * expected * (1 - 1 / to_ultimate)
