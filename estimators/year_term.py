"""A level for each year, fitted beside the factors.

Without it, a level that grew under inflation has more of the dear years, and looks dearer than it is.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.special import chdtri

from .cycle import FactorFit, Sweeper, converge
from .design import Design, Relativities
from .inputs import Floats
from .moments import ratio
from .tariff import expecting

_YEAR = ""
"""No factor has this name."""
_CHANCE, _TOLERANCE = 0.05, 1e-8


def year_term(design: Design, volume: coo_array, scale: Floats, observed: coo_array, noise: Floats) -> Floats:
    """Return each year's level against the factors' rates. All are 1 unless the years differ by more than chance.

    `volume` and `observed` have a row per cell and a column per year, and the volume is still to be multiplied by each
    year's `scale`. What is observed is counted in claims, and its variance in a year is `noise` times its mean.
    """
    by_cell, by_year = np.atleast_1d(observed @ np.ones(len(scale))), np.atleast_1d(observed.T @ np.ones(design.cells))
    volumes = scale * np.atleast_1d(volume.T @ np.ones(design.cells))
    is_read, ones = volumes > 0, np.ones(len(scale))
    if np.count_nonzero(is_read) < 2 or not design.codes or not by_year[is_read].sum() > 0:
        return ones
    totals, mean = {name: design.total(name, by_cell) for name in design.codes}, by_year.sum() / volumes.sum()

    def step(factor: str, expected: Floats) -> FactorFit:
        # One claim of prior weight leaves to the year what a level and a year cannot tell apart.
        relativities = (1 + totals[factor]) / (1 + expected * totals[factor].sum() / expected.sum())
        return FactorFit(np.where(expected > 0, relativities, 1), expected, {})

    def expected_by_year(relativities: Relativities) -> Floats:
        return np.asarray(mean * scale * np.atleast_1d(volume.T @ design.product(relativities)))

    def sweep(start: Relativities) -> dict[str, FactorFit]:
        cells = np.atleast_1d(volume @ (scale * start.pop(_YEAR)))
        fits = Sweeper(design, cells, expecting).sweep(step, start)
        expected = expected_by_year({name: each.relativities for name, each in fits.items()})
        return fits | {_YEAR: FactorFit(np.where(is_read, (by_year + 0.5) / (expected + 0.5), 1), expected, {})}

    start = {name: np.ones(size) for name, size in design.sizes.items()} | {_YEAR: ones}
    levels, expected, *_ = converge(sweep, start, _TOLERANCE).factors[_YEAR]
    return _shrunk(levels, ratio(expected, noise, otherwise=0), expected)


def _shrunk(levels: Floats, precisions: Floats, weights: Floats) -> Floats:
    """Return the levels drawn together by James and Stein's rule, with a weighted mean of 1."""
    logs, freedom = np.log(levels), np.count_nonzero(precisions) - 1
    logs = np.where(precisions > 0, logs - np.average(logs, weights=precisions), 0)
    if (spread := precisions @ np.square(logs)) <= chdtri(freedom, _CHANCE):
        return np.ones(len(levels))
    shrunk = np.exp(logs * (1 - freedom / spread))
    return np.where(precisions > 0, shrunk / np.average(shrunk, weights=weights), 1)
