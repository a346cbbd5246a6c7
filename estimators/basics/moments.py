"""Sufficient statistics of weighted observations in groups, and the intervals built from them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .inputs import Codes, Floats

TAILS = (0.05, 0.95)
"""The probabilities at the ends of a 90% interval."""
_NORMAL_95 = 1.6448536269514722


def total_by(codes: Codes, values: Floats, size: int) -> Floats:
    """Return the sum of the values that have each code, from 0 to `size` − 1."""
    return np.bincount(codes, weights=values, minlength=size).astype(np.float64, copy=False)


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: float = np.nan) -> Floats:
    """Return top / bottom, or `otherwise` where the bottom is zero."""
    top, bottom = np.broadcast_arrays(np.asarray(top, dtype=float), np.asarray(bottom, dtype=float))
    quotient: Floats = np.divide(top, bottom, out=np.full(top.shape, float(otherwise)), where=bottom != 0)
    return quotient


def normal_interval(estimate: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Return the lower and upper ends of the normal 90% interval.

    They are NaN where the variance is 0, which means that it could not be estimated, not that the estimate is certain.
    """
    margin = _NORMAL_95 * np.sqrt(np.where(variance > 0, variance, np.nan))
    return estimate - margin, estimate + margin


@dataclass(frozen=True)
class Moments:
    """The sufficient statistics of weighted observations. Each array has an entry per group."""

    count: Floats
    """The number of observations."""
    weight: Floats
    mean: Floats
    """The weighted mean, or 0 for a group with no observation."""
    squares: Floats
    """The weighted sum of squares about the group's mean."""

    @classmethod
    def of(cls, values: Floats, weights: Floats) -> Self:
        """Return each observation as a group by itself. One with no weight is absent, not a degree of freedom."""
        present = weights > 0
        return cls(
            present.astype(float), np.where(present, weights, 0), np.where(present, values, 0), np.zeros(len(values))
        )

    def pooled(self, codes: Codes, size: int) -> Self:
        """Merge the groups that share a code."""
        weight = total_by(codes, self.weight, size)
        mean = ratio(total_by(codes, self.weight * self.mean, size), weight, otherwise=0)
        squares = total_by(codes, self.squares + self.weight * np.square(self.mean - mean[codes]), size)
        return type(self)(total_by(codes, self.count, size), weight, mean, squares)

    def pooler(self, codes: Codes, size: int) -> "Callable[[Floats], Moments]":
        """Return a function from a divisor to `self.divided(divisor).pooled(codes, size)`.

        What no divisor changes is summed once, which is faster where there are many divisors.
        """
        count = total_by(codes, self.count, size)
        weight = total_by(codes, self.weight, size)
        totals = self.weight * self.mean
        raw_squares = self.squares + totals * self.mean

        def pool(divisor: Floats) -> Moments:
            mean = ratio(total_by(codes, totals / divisor, size), weight, otherwise=0)
            pooled_raw_squares = total_by(codes, raw_squares / np.square(divisor), size)
            squares = pooled_raw_squares - weight * np.square(mean)
            if squares.sum() < 1e-3 * pooled_raw_squares.sum():  # The difference has lost digits.
                return self.divided(divisor).pooled(codes, size)
            return Moments(count, weight, mean, np.maximum(squares, 0))

        return pool

    def subset(self, chosen: NDArray[np.bool_]) -> Self:
        """Return the moments of the chosen groups."""
        return type(self)(self.count[chosen], self.weight[chosen], self.mean[chosen], self.squares[chosen])

    def divided(self, divisor: Floats) -> Self:
        """Return the moments with each group's observations divided by its divisor."""
        return type(self)(self.count, self.weight, self.mean / divisor, self.squares / np.square(divisor))

    def shifted(self, shift: Floats) -> Self:
        """Return the moments with each group's shift added to its observations."""
        return type(self)(self.count, self.weight, self.mean + shift, self.squares)

    @property
    def groups(self) -> int:
        """The number of groups that have any weight."""
        return int(np.count_nonzero(self.weight))

    @property
    def observed(self) -> Floats:
        """Each group's mean, or NaN for a group with no weight."""
        return np.where(self.weight > 0, self.mean, np.nan)

    @property
    def grand_mean(self) -> float:
        """The weighted mean of all the observations."""
        return float(self.weight @ self.mean / self.weight.sum())

    @property
    def within(self) -> float:
        """The mean square within groups, MSW: NaN where no group has two observations."""
        freedom = self.count.sum() - self.groups
        return float(self.squares.sum() / freedom) if freedom > 0 else np.nan

    @property
    def mean_square_between(self) -> float:
        """The mean square between groups, MSB."""
        square = float(self.weight @ np.square(self.mean - self.grand_mean) / (self.groups - 1))
        # Means that differ by rounding alone are equal. Left in, that noise would be stretched into an effect.
        return square if square > 1e-26 * self.grand_mean**2 * self.weight.sum() else 0.0

    @property
    def typical_weight(self) -> float:
        """The k in E[MSB] = σ² + kτ². Where all groups have the same weight, it is that weight."""
        total = self.weight.sum()
        return float(self.weight @ (total - self.weight) / total / (self.groups - 1))

    @property
    def between(self) -> float:
        """The unbiased estimate of the variance between groups, which can be negative."""
        return (self.mean_square_between - self.within) / self.typical_weight

    def require_comparison(self) -> None:
        """Raise a ValueError unless the variances within and between groups can both be estimated."""
        if self.groups < 2:
            raise ValueError("it takes two groups with observations to estimate the variance between groups")
        if np.isnan(self.within):
            raise ValueError("every group has one observation, so the variance within groups cannot be estimated")

    def credibility(self, within: float, between: float) -> Floats:
        """Return each group's Z = weight / (weight + within/between), or 0 where the groups do not differ."""
        signal = self.weight * max(between, 0)
        return ratio(signal, signal + within, otherwise=0)

    def collective(self, credibility: Floats) -> float:
        """Return the credibility-weighted mean, with which estimates add up to what was observed."""
        return float(credibility @ self.mean / credibility.sum()) if credibility.any() else self.grand_mean
