"""Arithmetic within groups of neighbouring entries, such as the rows of one term."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Whole = NDArray[np.int64]
Flags = NDArray[np.bool_]
DAY_BITS = 22
"""A day counts from 1 January of the year 0, and so fits in this many bits."""
LINE_BITS = 40
"""A row's `turn` is its load's position, and then its line in so many bits."""
NO_DAY = 2**DAY_BITS - 1
"""Stands for a day that is not given. It comes after all others."""


def with_day(groups: Whole, days: Whole) -> Whole:
    """Return a key that sorts by group and then by day. Every key of a later group is above those of an earlier."""
    return (groups << DAY_BITS) | days


def numbered(first: np.ndarray, *others: np.ndarray) -> Whole:
    """Return a number from 0 for each combination of some keys, in the order in which they first occur."""
    numbers: Whole = pd.factorize(first, use_na_sentinel=False)[0]
    for keys in others:
        codes, distinct = pd.factorize(keys, use_na_sentinel=False)
        numbers = pd.factorize(numbers * len(distinct) + codes)[0]
    return numbers


def before(values: Whole) -> Whole:
    """Return each entry's predecessor. The first has -1."""
    return np.concatenate([[-1], values])[:-1]


def greatest(groups: Whole, values: np.ndarray, size: int, otherwise: float = -1) -> np.ndarray:
    """Return the greatest value of each group, from 0 to `size` - 1, or `otherwise` if that is greater."""
    most = np.full(size, otherwise, values.dtype)
    np.maximum.at(most, groups, values)
    return most


def least(groups: Whole, values: np.ndarray, size: int, otherwise: float = NO_DAY) -> np.ndarray:
    """Return the least value of each group, from 0 to `size` - 1, or `otherwise` if that is less."""
    return np.asarray(-greatest(groups, -values, size, -otherwise))


def has_any(groups: Whole, flags: Flags, size: int) -> Flags:
    """Return whether each group, from 0 to `size` - 1, has an entry that is marked true."""
    return np.bincount(groups[flags], minlength=size) > 0


def marks(places: Whole, size: int) -> Flags:
    """Return an array that is true at some places."""
    return np.bincount(places, minlength=size) > 0
