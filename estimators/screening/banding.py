"""Cutting a number into fine bands with round edges, and merging those into the few that a curve needs."""

from collections.abc import Collection, Sequence
from decimal import Decimal
from math import floor, log10
from typing import NamedTuple

import numpy as np

from ..basics.inputs import Floats

MOST_BANDS = 40
_FINE, _TAILS, _HEAVY = 120, (0.001, 0.003), 0.01
_EDGE, _FOR_A_DIGIT = 1.0, 0.25
"""What an edge must save, in deviance, and how much more for each digit after its first."""
_BY_SIZE = 2e-5
"""A curve counts for less by this much for each claim, so that a large book has no steps of under a percent."""
_NEW_EDGE = 10.0
"""Where there are earlier edges, they are free, and a new one must save this many times the usual."""


class Profile(NamedTuple):
    """Some curves over one factor's fine bands. Each array has a row per band and a column per curve."""

    logs: Floats
    information: Floats


def fine_edges(values: Floats, weights: Floats) -> list[float]:
    """Return the edges of about 128 bands of like weight, given the distinct values in order.

    The tails are cut finer, and a value that many rows share has a band to itself.
    """
    if len(values) <= _FINE:
        return [*map(roundest, values[:-1].tolist(), values[1:].tolist())]
    shares = weights / weights.sum()
    below = shares.cumsum()
    targets = np.sort([*_TAILS, *np.arange(1, _FINE) / _FINE, *(1 - each for each in _TAILS)])
    slack = 0.45 * np.minimum(1 / _FINE, np.minimum(targets, 1 - targets))
    lows, highs = (np.minimum(below.searchsorted(targets + each), len(values) - 2) for each in (-slack, slack))
    heavy = np.flatnonzero(shares >= _HEAVY)
    gaps = [*zip(lows, highs + 1, strict=True), *((at + side - 1, at + side) for at in heavy for side in (0, 1))]
    found = sorted({roundest(values[low], values[high]) for low, high in gaps if low >= 0 and high < len(values)})
    by_place = {int(values.searchsorted(edge)): edge for edge in sorted(found, key=digits, reverse=True)}
    return sorted(by_place.values())


def roundest(low: float, high: float) -> float:
    """Return the roundest number that is above one and at most another: of several, the nearest to their middle."""
    if low < 0 <= high:
        return 0.0
    first = floor(log10(max(abs(low), abs(high))))
    for step in (Decimal(size).scaleb(power) for power in range(first, first - 16, -1) for size in (1, "0.5")):
        nearest = round(Decimal((low + high) / 2) / step)
        for edge in (float(step * each) for each in (nearest, nearest + 1, nearest - 1)):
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
    logs = np.hstack([each.logs for each in profiles])
    weights = np.hstack([own / (1 + _BY_SIZE * own.sum()) for _, own in profiles])
    sums = [
        np.vstack([np.zeros(logs.shape[1]), each.cumsum(axis=0)])
        for each in (weights, weights * logs, weights * logs**2)
    ]
    weight, first, second = (each[None] - each[:, None] for each in sums)
    losses = (second - np.square(first) / np.maximum(weight, 1e-12)).sum(axis=2)
    prices = np.array([_EDGE * (1 + _FOR_A_DIGIT * max(digits(each) - 1, 0)) for each in edges])
    prices = np.where(np.isin(edges, [*earlier]), -1e-3, prices * _NEW_EDGE) if earlier else prices
    is_forced, extra = np.isin(edges, [*forced]), 0.0
    while len(found := _cheapest_cuts(losses, np.where(is_forced, -1e9, prices + extra))) >= max(
        most, is_forced.sum() + 1
    ):
        extra = 1.3 * extra + 0.05 * _EDGE
    return [edges[place] for place in found]


def _cheapest_cuts(losses: Floats, prices: Floats) -> list[int]:
    """Return the places of the edges, where `losses[i, j]` is that of one band from fine band i up to j."""
    best, before, prices = np.zeros(len(losses)), np.zeros(len(losses), np.intp), np.append(0, prices)
    for end in range(1, len(losses)):
        totals = best[:end] + prices[:end] + losses[:end, end]
        before[end] = totals.round(6).argmin()
        best[end] = totals[before[end]]
    cuts = [int(before[-1])]
    while cuts[-1]:
        cuts.append(int(before[cuts[-1]]))
    return [each - 1 for each in cuts[-2::-1]]
