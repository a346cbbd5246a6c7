"""From past years to the next: development to ultimate, and trend."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from .inputs import Floats


class Trend(NamedTuple):
    """A yearly rate and its 90% interval."""

    rate: float
    lower: float = np.nan
    upper: float = np.nan


def fit_trend(years: Floats, values: Floats, precisions: Floats) -> Trend:
    """A line through the logs, weighted by their precisions. Years that scatter more than those allow widen it."""
    seen = (values > 0) & (precisions > 0)
    if seen.sum() < 2:
        raise ValueError("it takes two years with claims to fit a trend")
    weights, logs = precisions[seen], np.log(values[seen])
    times, logs = (each - np.average(each, weights=weights) for each in (years[seen], logs))
    spread = weights @ times**2
    slope, freedom = weights @ (times * logs) / spread, int(seen.sum()) - 2
    scatter = weights @ (logs - slope * times) ** 2 / freedom if freedom else 0
    margin = (stdtrit(freedom, 0.95) * np.sqrt(scatter) if scatter > 1 else ndtri(0.95)) / np.sqrt(spread)
    return Trend(*(float(np.expm1(slope + side * margin)) for side in (0, -1, 1)))


def chain_ladder(triangle: Floats) -> Floats:
    """The factor to ultimate at each age, from a row per year and a column per age, with NaN where nothing is known.

    >>> chain_ladder(np.array([[100, 150, 165], [200, 270, np.nan], [300, np.nan, np.nan]])).round(6).tolist()
    [1.54, 1.1, 1.0]
    """
    is_pair = np.isfinite(triangle[:, :-1] + triangle[:, 1:])
    before, after = (np.where(is_pair, each, 0).sum(axis=0) for each in (triangle[:, :-1], triangle[:, 1:]))
    links = np.divide(after, before, out=np.ones(len(before)), where=(before > 0) & (after > 0))
    return np.cumprod(np.append(links, 1)[::-1])[::-1]
