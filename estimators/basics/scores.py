"""Scoring predicted rates against what then happened."""

from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from .inputs import Floats

GROUPS = 10


class Ranking(NamedTuple):
    """How well some rates order the rows. Each array has an entry per tenth of the volume, lowest rates first."""

    gini: float
    """Twice the area between the diagonal and the Lorenz curve of outcomes, with rows in order of their rates."""
    volume: Floats
    actual: Floats
    expected: Floats


def poisson_deviances(actual: Floats, expected: Floats) -> Floats:
    """Return the Poisson deviance of each count against its expected value."""
    return np.asarray(2 * (xlogy(actual, actual / expected) - actual + expected))


def deviances(measure: str, volume: Floats, actual: Floats, rates: Floats) -> Floats:
    """Return each row's deviance: Poisson for frequency, gamma for severity, Tweedie (power 1.5) for pure premium."""
    expected = volume * rates
    if measure == "frequency":
        return poisson_deviances(actual, expected)
    if measure == "severity":
        return np.asarray(2 * volume * (actual / expected - 1 - np.log(actual / expected)))
    return np.asarray(4 * np.square(np.sqrt(actual) - np.sqrt(expected)) / np.sqrt(rates))


def rank(volume: Floats, actual: Floats, rates: Floats) -> Ranking:
    """Return the Gini index of some rates, and the totals in each tenth of the volume.

    Rows with one rate are one point, so their order among themselves counts for nothing.
    """
    _, codes = np.unique(rates.astype(np.float32), return_inverse=True)

    def cumulative(amounts: Floats) -> Floats:
        return np.append(0, np.bincount(codes, weights=amounts).cumsum())

    sizes = cumulative(volume)
    outcomes = cumulative(actual)
    predictions = cumulative(volume * rates)
    gini = 1 - 2 * np.trapezoid(outcomes, sizes) / (outcomes[-1] * sizes[-1]) if outcomes[-1] else np.nan
    edges = np.linspace(0, sizes[-1], GROUPS + 1)

    def by_tenth(running_total: Floats) -> Floats:
        return np.diff(np.interp(edges, sizes, running_total))

    return Ranking(float(gini), by_tenth(sizes), by_tenth(outcomes), by_tenth(predictions))
