"""Shocks that strike one level in one year, as weather strikes a region.

More claims do not average a shock away. Only more years do, so a large level is less certain than its claims suggest.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.special import chdtrc, softmax

from ..basics.inputs import Floats
from ..basics.moments import ratio
from ..joint.design import Design

_SIGNIFICANCE = 0.05
"""The chance of finding shocks in a book that has none, over all its factors."""
_SPREADS = np.geomspace(0.005, 2, 40)
"""The standard deviations of a shock that are tried, as shares of the level's rate."""
_USUAL_SPREAD = 0.15
"""The scale of a half-Cauchy prior on that spread. The test, too, has most power against shocks of this size."""
_KURTOSIS = 6
"""A total's excess kurtosis times its information, as a gamma variable has it."""
_MARGIN_SWEEPS = 10


class Shocks(NamedTuple):
    """One factor's yearly shocks."""

    variances: Floats
    """The variance that they leave in each level's log mean over the years."""
    spread: float
    """The standard deviation of one shock, as a share of the level's rate."""
    p_value: float
    """The chance that some factor would show so much in a book with no shocks."""


class _Table(NamedTuple):
    """A factor's years against its own mean. Each array has a row per level and a column per year."""

    surprises: Floats
    """Actual over expected less 1, once levels and years are allowed for."""
    volume: Floats
    """A surprise has a variance of the dispersion over this."""
    freedom: Floats
    """The share of a degree of freedom that is left once the level and the year are fitted."""

    def test(self, dispersion: float) -> tuple[float, float]:
        """Return the mean square of the surprises over what chance gives, and the chance of one so high."""
        information = self.volume / dispersion
        weights = information / (1 + information * _USUAL_SPREAD**2)
        mean = (weights * self.freedom).sum()
        if mean < 1e-9:
            return 0.0, 1.0
        squares = (weights * information * np.square(self.surprises)).sum()
        tails = ratio(_KURTOSIS * self.freedom, information, otherwise=0)
        variance = (np.square(weights) * self.freedom * (2 + tails)).sum()
        degrees = 2 * mean**2 / variance  # Satterthwaite's approximation.
        return float(squares / mean), float(chdtrc(degrees, degrees * squares / mean))


def find_shocks(
    design: Design,
    actual: coo_array,
    expected: coo_array,
    year_weights: Floats,
    dispersion_of: Callable[[str], float],
    *,
    least_dispersion: float,
    are_counts: bool,
) -> dict[str, Shocks]:
    """Return the shocks of the factors whose years differ beyond chance. The matrices have a row per cell.

    `dispersion_of` gives the noise in a factor's years that is no shock. It may be slow, and is not asked where even
    the least would explain them. The clearest factor goes first, so that one which only goes with it is not blamed.
    """
    shocks: dict[str, Shocks] = {}
    is_used = year_weights > 0
    if is_used.sum() < 2 or not design.codes:
        return shocks
    actuals = design.tables(actual)
    threshold = _SIGNIFICANCE / len(actuals)
    while True:
        suspects = []
        for factor, means in design.tables(expected).items():
            table = _compared(actuals[factor] * is_used, means * is_used, are_counts=are_counts)
            if factor in shocks or table.test(least_dispersion)[1] >= threshold:
                continue
            dispersion = max(dispersion_of(factor), least_dispersion)
            mean_square, p_value = table.test(dispersion)
            if p_value < threshold:
                suspects.append((mean_square, factor, p_value, table, dispersion))
        if not suspects:
            return shocks
        _, factor, p_value, table, dispersion = max(suspects)
        variances, spread = _variances(table, dispersion, year_weights)
        shocks[factor] = Shocks(variances, spread, p_value * len(actuals))
        struck = 1 + table.surprises[design.codes[factor].take(expected.row), expected.col]
        expected = coo_array((expected.data * struck, expected.coords), expected.shape)


def _compared(actual: Floats, expected: Floats, *, are_counts: bool) -> _Table:
    """Return the surprises that are left once the expected figures match each level's total and each year's."""
    actual = np.where(expected > 0, actual, 0)
    fitted = expected
    for axis in (0, 1) * _MARGIN_SWEEPS:
        fitted = fitted * ratio(actual.sum(axis, keepdims=True), fitted.sum(axis, keepdims=True), otherwise=0)
    volume = fitted if are_counts else np.where(fitted > 0, expected, 0)
    of_year, of_level = (ratio(volume, volume.sum(axis, keepdims=True), otherwise=1) for axis in (0, 1))
    return _Table(ratio(actual, fitted, otherwise=1) - 1, volume, (volume > 0) * (1 - of_year) * (1 - of_level))


def _variances(table: _Table, dispersion: float, year_weights: Floats) -> tuple[Floats, float]:
    """Return the posterior mean of the variance that shocks leave in each level's mean, and a shock's spread.

    Shocks may be one share of every level's rate. Or they may be clusters of claims, which a large level averages away.
    """
    is_free = table.freedom > 1e-9
    noise = ratio(dispersion, table.volume, otherwise=0)
    shapes = np.array([np.ones(noise.shape), noise / np.median(noise[is_free])])
    freedom = table.freedom[is_free]
    squares = np.square(table.surprises[is_free])
    scores = np.empty((len(shapes), len(_SPREADS)))
    for place, shape in enumerate(shapes):
        totals = noise[is_free] + np.square(_SPREADS)[:, None] * shape[is_free]
        scores[place] = -(np.log(totals) @ freedom + (squares / totals).sum(axis=1)) / 2
    chances = softmax(scores + np.log(_SPREADS / (1 + np.square(_SPREADS / _USUAL_SPREAD))))
    by_shape = chances @ np.square(_SPREADS)
    weighted = table.volume * year_weights
    shares = ratio(weighted, weighted.sum(axis=1, keepdims=True), otherwise=0)
    return by_shape @ (shapes * np.square(shares)).sum(axis=2), float(np.sqrt(by_shape.sum()))
