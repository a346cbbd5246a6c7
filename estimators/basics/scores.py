"""Scoring predicted rates against what then happened."""

from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from .inputs import Floats

GROUPS = 10


class Ranking(NamedTuple):
    gini: float
    """Twice the area between the diagonal and the Lorenz curve of outcomes, with rows in order of their rates."""
    volume: Floats
    """This and the next two are per tenth of the volume, from the lowest rates to the highest."""
    actual: Floats
    expected: Floats


def poisson_deviances(actual: Floats, expected: Floats) -> Floats:
    return np.asarray(2 * (xlogy(actual, actual / expected) - actual + expected))


def deviances(measure: str, volume: Floats, actual: Floats, rates: Floats) -> Floats:
    """Each row's deviance: Poisson for frequency, gamma for severity, and Tweedie of power 1.5 for pure premium."""
    expected = volume * rates
    if measure == "frequency":
        return poisson_deviances(actual, expected)
    if measure == "severity":
        return np.asarray(2 * volume * (actual / expected - 1 - np.log(actual / expected)))
    return np.asarray(4 * np.square(np.sqrt(actual) - np.sqrt(expected)) / np.sqrt(rates))


def rank(volume: Floats, actual: Floats, rates: Floats) -> Ranking:
    """Rows with one rate are one point, so their order among themselves counts for nothing."""
    _, codes = np.unique(rates.astype(np.float32), return_inverse=True)
    sizes, outcomes, predictions = (
        np.append(0, np.bincount(codes, weights=each).cumsum()) for each in (volume, actual, volume * rates)
    )
    gini = 1 - 2 * np.trapezoid(outcomes, sizes) / (outcomes[-1] * sizes[-1]) if outcomes[-1] else np.nan
    edges = np.linspace(0, sizes[-1], GROUPS + 1)
    return Ranking(float(gini), *(np.diff(np.interp(edges, sizes, each)) for each in (sizes, outcomes, predictions)))
