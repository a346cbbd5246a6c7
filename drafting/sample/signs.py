"""What the rows say of a column, whatever its name."""

from typing import NamedTuple

import numpy as np

from ...estimators.basics.inputs import Floats
from .columns import SampledColumn

FEW = 20
"""With fewer claims, the rows settle nothing, and names must."""


class Slope(NamedTuple):
    """The power of a column to which claims are proportional, with its standard error."""

    power: float
    error: float

    @property
    def is_proportional(self) -> bool:
        """Whether claims clearly grow in proportion to the column.

        Real books fall short of a power of 1, since a claim often ends its policy.
        """
        return self.power > max(0.3, 3 * self.error) and self.power < 1.3 + 3 * self.error

    @property
    def may_be_proportional(self) -> bool:
        """Whether the rows leave it possible that claims grow in proportion to the column."""
        return 0.45 - 2 * self.error < self.power < 1.3 + 3 * self.error or self.is_proportional

    @property
    def is_falling(self) -> bool:
        """Whether claims clearly fall as the column grows, as they do with no exposure."""
        return self.power + 3 * self.error < -0.2

    def __str__(self) -> str:
        return f"claims go with it to the power {self.power:.2f}" if self.error < 0.3 else "too few claims to test it"


def slope(outcomes: Floats, sizes: Floats) -> Slope:
    """Return the Poisson regression's slope on the log of some sizes, with an error that allows for any dispersion."""
    is_used = sizes > 0
    logs = np.log(sizes[is_used])
    seen = np.maximum(outcomes[is_used], 0)
    if np.count_nonzero(seen) < 5 or np.ptp(logs) < 1e-9:
        return Slope(1, np.inf)
    power = 0.0
    for _ in range(25):
        expected = np.exp(power * (logs - logs.max()))
        expected *= seen.sum() / expected.sum()
        centred = logs - np.average(logs, weights=expected)
        information = max(expected @ centred**2, 1e-12)
        move = np.clip((seen - expected) @ centred / information, -1, 1)
        power = float(np.clip(power + move, -5, 5))
        if abs(move) < 1e-3:
            break
    return Slope(power, float(np.linalg.norm((seen - expected) * centred) / information))


def is_like_cost(column: SampledColumn) -> bool:
    """Return whether a column has a cost's skew, or too few amounts to tell. A rank, a log and an age have not."""
    if not column.is_number or column.is_year:
        return False
    positive = column.values[column.values > 0]
    if len(positive) < 2 * FEW:
        return len(positive) > 0 and not (column.is_whole and positive.max() < 10)
    positive = np.minimum(positive, positive[int(0.995 * (len(positive) - 1))])
    spread = positive.std()
    is_skewed = spread > 0.25 * positive.mean() and np.mean((positive - positive.mean()) ** 3) > 0.35 * spread**3
    return bool(is_skewed) and len(np.unique(positive)) > min(len(positive) / 5, 60)


def is_like_count(column: SampledColumn) -> bool:
    """Return whether a column is whole and mostly small, as a policy's claims are."""
    return column.is_whole and column.quantile(0.001) >= 0 and column.values[-1] > 0 and column.quantile(0.4) <= 1


def are_nil_together(figure: Floats, cost: Floats) -> bool:
    """Return whether a figure is 0 on the rows where a cost is, and on no others. A few claims may be nil."""
    has_figure = figure != 0
    has_cost = cost != 0
    if min(np.count_nonzero(has_cost), np.count_nonzero(~has_figure)) < FEW / 2:
        return False
    shares = has_figure[has_cost].mean(), has_cost[has_figure].mean() if has_figure.any() else 0
    return bool(shares[0] >= 0.98 and shares[1] >= 0.7 and np.mean(~has_figure[~has_cost]) >= 0.7)


def go_together(count: Floats, amount: Floats) -> bool:
    """Return whether an amount is 0 where a count is, and seldom otherwise. Some claims are nil."""
    has_claim = count > 0
    has_cost = amount > 0
    strays = np.count_nonzero(has_cost & ~has_claim)
    return bool(has_cost.any() and strays <= 0.02 * has_cost.sum() and has_cost.sum() >= 0.4 * has_claim.sum())
