"""Limiting the change of each cell, or of each level, while keeping their total."""

from typing import NamedTuple

import numpy as np

from ...estimators.basics.inputs import Floats

TOLERANCE = 1e-9


class Limits(NamedTuple):
    """The figures in selected = clip(rebalance × indicated, lower × previous, upper × previous)."""

    move: float
    """The indicated total over the previous, on the cells that have a limit."""
    lower: float
    upper: float
    rebalance: float
    holds: bool
    """Whether the selected rates add up to the indicated."""


def limit_changes(exposure: Floats, indicated: Floats, previous: Floats, max_change: float) -> Limits:
    """Return the limits that hold each cell within `max_change` of the book's move, and keep the total if they can.

    What the limits take from some cells is spread, in proportion, over those that they leave free. A cell whose
    `previous` is NaN has no limit.
    """
    total = float(exposure @ indicated)
    is_free = np.isnan(previous)
    move = float(exposure @ np.where(is_free, 0, indicated)) / float(exposure @ np.nan_to_num(previous))
    lower, upper = move * (1 - max_change), move * (1 + max_change)

    def excess(rebalance: float) -> float:
        return float(exposure @ np.fmin(np.fmax(rebalance * indicated, lower * previous), upper * previous)) / total - 1

    if abs(excess(1)) < 1e-13:
        return Limits(move, lower, upper, 1.0, holds=True)
    low, high = (-30.0, 0.0) if excess(1) > 0 else (0.0, 30.0)
    for _ in range(60):  # Bisection, since the total is flat wherever every cell is at a limit.
        middle = (low + high) / 2
        if excess(np.exp(middle)) > 0:
            high = middle
        else:
            low = middle
    holds = abs(excess(np.exp(high))) < TOLERANCE
    return Limits(move, lower, upper, float(np.exp(high)) if holds else 1.0, holds)
