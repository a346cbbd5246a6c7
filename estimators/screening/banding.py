"""Cutting a number into fine bands with round edges, and merging those into the few that a curve needs."""

from collections.abc import Collection, Sequence
from decimal import Decimal
from math import floor, log10
from typing import NamedTuple

import numpy as np

from ..basics.inputs import Floats

MOST_BANDS = 40
_FINE_BANDS = 120
_TAILS = (0.001, 0.003)
"""The shares of the weight, from each end, at which the tails get extra edges."""
_HEAVY_SHARE = 0.01
"""A value with this share of the weight has a band to itself."""
_EDGE_PRICE = 0.5
"""What an edge must save, in deviance."""
_DIGIT_SURCHARGE = 0.25
"""How much more an edge must save, as a share of its price, for each digit after its first."""
_DISCOUNT_PER_CLAIM = 2e-5
"""A curve counts for less by this much for each claim, so that a large book has no steps of under a percent."""
_NEW_EDGE_MULTIPLE = 10.0
"""Where there are earlier edges, they are free, and a new one must save this many times the usual."""


class Profile(NamedTuple):
    """Some curves over one factor's fine bands. Each array has a row per band and a column per curve."""

    logs: Floats
    """The log relativities."""
    information: Floats


def fine_edges(values: Floats, weights: Floats) -> list[float]:
    """Return the edges of about 128 bands of like weight, given the distinct values in order.

    The tails are cut finer, and a value that many rows share has a band to itself.
    """
    if len(values) <= _FINE_BANDS:
        return [*map(roundest, values[:-1].tolist(), values[1:].tolist())]
    shares = weights / weights.sum()
    below = shares.cumsum()
    targets = np.sort([*_TAILS, *np.arange(1, _FINE_BANDS) / _FINE_BANDS, *(1 - tail for tail in _TAILS)])
    slack = 0.45 * np.minimum(1 / _FINE_BANDS, np.minimum(targets, 1 - targets))
    lows = np.minimum(below.searchsorted(targets - slack), len(values) - 2)
    highs = np.minimum(below.searchsorted(targets + slack), len(values) - 2) + 1
    # A gap is the places of two values that an edge must fall between.
    gaps = list(zip(lows, highs, strict=True))
    for heavy in np.flatnonzero(shares >= _HEAVY_SHARE):
        gaps += [(heavy - 1, heavy), (heavy, heavy + 1)]
    edges = sorted({roundest(values[low], values[high]) for low, high in gaps if low >= 0 and high < len(values)})
    # Of the edges that cut the values at the same place, the roundest comes last and is kept.
    by_place = {int(values.searchsorted(edge)): edge for edge in sorted(edges, key=digits, reverse=True)}
    return sorted(by_place.values())


def roundest(low: float, high: float) -> float:
    """Return the roundest number above `low` and at most `high`: of several, the nearest to their middle."""
    if low < 0 <= high:
        return 0.0
    top_power = floor(log10(max(abs(low), abs(high))))
    for step in (Decimal(size).scaleb(power) for power in range(top_power, top_power - 16, -1) for size in (1, "0.5")):
        nearest = round(Decimal((low + high) / 2) / step)
        for edge in (float(step * multiple) for multiple in (nearest, nearest + 1, nearest - 1)):
            if low < edge <= high:
                return edge
    return float(high)


def digits(edge: float) -> float:
    """Return how many significant digits a number has. A last 5 is half of one."""
    written = Decimal(repr(float(edge))).normalize().as_tuple().digits
    return len(written) - 0.5 * (written[-1] == 5)


def merged_edges(
    edges: Sequence[float],
    profiles: Sequence[Profile],
    forced: Collection[float],
    earlier: Collection[float],
    most: int = MOST_BANDS,
) -> list[float]:
    """Return the edges whose bands' means lie nearest to the curves, less a price for each edge."""
    losses = _band_losses(profiles)
    prices = np.array([_EDGE_PRICE * (1 + _DIGIT_SURCHARGE * max(digits(edge) - 1, 0)) for edge in edges])
    if earlier:
        prices = np.where(np.isin(edges, [*earlier]), -1e-3, prices * _NEW_EDGE_MULTIPLE)
    is_forced = np.isin(edges, [*forced])
    most_bands = max(most, is_forced.sum() + 1)
    surcharge = 0.0
    while True:  # Edges get dearer until there are few enough.
        cuts = _cheapest_cuts(losses, np.where(is_forced, -1e9, prices + surcharge))
        if len(cuts) < most_bands:
            return [edges[place] for place in cuts]
        surcharge = 1.3 * surcharge + 0.05 * _EDGE_PRICE


def _band_losses(profiles: Sequence[Profile]) -> Floats:
    """Return a matrix whose [i, j] is the curves' weighted squared error if fine bands i to j − 1 become one band."""
    logs = np.hstack([profile.logs for profile in profiles])
    weights = np.hstack(
        [profile.information / (1 + _DISCOUNT_PER_CLAIM * profile.information.sum()) for profile in profiles]
    )

    def sums_between(terms: Floats) -> Floats:
        running: Floats = np.vstack([np.zeros(logs.shape[1]), terms.cumsum(axis=0)])
        return running[None] - running[:, None]

    weight = sums_between(weights)
    total = sums_between(weights * logs)
    squares = sums_between(weights * logs**2)
    return np.asarray((squares - np.square(total) / np.maximum(weight, 1e-12)).sum(axis=2))


def _cheapest_cuts(losses: Floats, prices: Floats) -> list[int]:
    """Return the places of the edges with the least total of band losses and edge prices, by dynamic programming."""
    least_cost = np.zeros(len(losses))
    last_cut = np.zeros(len(losses), np.intp)
    prices = np.append(0, prices)
    for end in range(1, len(losses)):
        totals = least_cost[:end] + prices[:end] + losses[:end, end]
        last_cut[end] = totals.round(6).argmin()
        least_cost[end] = totals[last_cut[end]]
    cuts = [int(last_cut[-1])]
    while cuts[-1]:
        cuts.append(int(last_cut[cuts[-1]]))
    return [cut - 1 for cut in cuts[-2::-1]]
