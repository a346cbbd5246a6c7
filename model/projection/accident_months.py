"""Link ratios for a year whose accidents fall in other months than the earlier years' did.

A new book's first accidents come late in its first year. They are young at the year's end, and so they grow more than
a level year's will. The earlier years' months are then weighted to the mix of the year that is to be developed.
"""

from collections.abc import Iterator

import numpy as np

from ...estimators.basics.inputs import Codes, Floats

LEAST_IN_A_GROUP = 30
"""Months are put together until the earlier years have so many claims in them."""
_LEAST_IN_A_YEAR = 10
_SIGMAS = 3.5
_MONTHS_APART = 0.25
"""Mean accident dates that are closer than this leave a link ratio all but unmoved."""


def fall_apart(earlier: Floats, developed: Floats) -> bool:
    """Return whether some earlier year's accidents, or all of theirs, are earlier or later than chance allows.

    Both hold claims at one age by month of accident: `earlier` has a row per year, and `developed` is one year's.
    """
    months = np.arange(len(developed))
    together = earlier.sum(axis=0)
    if developed.sum() < _LEAST_IN_A_YEAR or together.sum() < LEAST_IN_A_GROUP:
        return False
    mean = np.average(months, weights=together + developed)
    variance = np.average(np.square(months - mean), weights=together + developed)
    compared = np.vstack([earlier, together])
    compared = compared[compared.sum(axis=1) >= _LEAST_IN_A_YEAR]
    claims = compared.sum(axis=1)
    gaps = np.abs(compared @ months / claims - np.average(months, weights=developed))
    errors = np.sqrt(variance * (1 / claims + 1 / developed.sum()))
    return bool((gaps > np.maximum(_SIGMAS * errors, _MONTHS_APART)).any())


def month_weights(earlier: Floats, developed: Floats) -> Floats:
    """Return the weight of each month that gives the `earlier` years' claims the number and mix of the `developed`."""
    weights = np.zeros(len(earlier))
    for months in _groups(earlier):
        weights[months] = developed[months].sum() / earlier[months].sum()
    return weights


def _groups(claims: Floats) -> Iterator[Codes]:
    """Give runs of months that have enough claims. They start from the last, where a month of age matters most."""
    end = len(claims)
    for start in range(end - 1, 0, -1):
        if min(claims[start:end].sum(), claims[:start].sum()) >= LEAST_IN_A_GROUP:
            yield np.arange(start, end)
            end = start
    yield np.arange(end)
