"""A level for each year, fitted beside the factors.

Without it, a level that grew under inflation has more of the dear years, and looks dearer than it is.
"""

from collections.abc import Iterable

import numpy as np
from scipy.sparse import coo_array
from scipy.special import chdtri

from ..basics.inputs import Floats
from ..basics.moments import ratio
from .cycle import FactorFit, Sweeper, converge
from .design import Design, Relativities
from .tariff import expected_claims_pooler

_YEAR = ""
"""The year's name as a term. No factor has this name."""
_SIGNIFICANCE = 0.05
_TOLERANCE = 1e-4
_TWO_WAY_SWEEPS = 20


def years_bias_factors(tables: Iterable[tuple[Floats, Floats]], noise: float) -> bool:
    """Return whether any factor, taken alone, comes near to what `year_term` acts on. In most books none does.

    Each factor has its volume and what was observed, with a row per level and a column per year.
    """
    for volume, observed in tables:
        years = np.ones(volume.shape[1])
        for _ in range(_TWO_WAY_SWEEPS):
            levels = ratio(observed.sum(axis=1), volume @ years, otherwise=0)
            years = (observed.sum(axis=0) + 0.5) / (levels @ volume + 0.5)
        fitted = levels[:, None] * volume * years
        leak, scatter, freedom = _leak(fitted, observed, years)
        dispersion = min(noise, scatter / freedom if freedom > 0 else 0)
        if leak > chdtri(1, _SIGNIFICANCE) / 4 * dispersion:
            year_totals = fitted.sum(axis=0)
            if (_shrunk(years, 1.5 * year_totals / noise, year_totals) != 1).any():
                return True
    return False


def year_term(design: Design, volume: coo_array, scale: Floats, observed: coo_array, noise: Floats) -> Floats:
    """Return each year's level against the factors' rates.

    All are 1 unless the years differ by more than chance, and that would move some relativity by more than chance.
    `volume` and `observed` have a row per cell and a column per year, and the volume is still to be multiplied by each
    year's `scale`. What is observed is counted in claims, and its variance in a year is `noise` times its mean.
    """
    by_cell = np.atleast_1d(observed @ np.ones(len(scale)))
    by_year = np.atleast_1d(observed.T @ np.ones(design.cells))
    volume_by_year = volume.T
    volumes = scale * np.atleast_1d(volume_by_year @ np.ones(design.cells))
    is_read = volumes > 0
    ones = np.ones(len(scale))
    totals = {name: design.total(name, by_cell) for name in design.codes}
    mean = by_year.sum() / volumes.sum()

    def step(factor: str, expected: Floats) -> FactorFit:
        # One claim of prior weight leaves to the year what a level and a year cannot tell apart.
        relativities = (1 + totals[factor]) / (1 + expected * totals[factor].sum() / expected.sum())
        return FactorFit(np.where(expected > 0, relativities, 1), expected, {})

    def sweep(start: Relativities) -> dict[str, FactorFit]:
        cells = np.atleast_1d(volume @ (scale * start.pop(_YEAR)))
        fits = Sweeper(design, cells, expected_claims_pooler).sweep(step, start)
        rates = design.product({name: factor_fit.relativities for name, factor_fit in fits.items()})
        expected = mean * scale * np.atleast_1d(volume_by_year @ rates)
        return fits | {_YEAR: FactorFit(np.where(is_read, (by_year + 0.5) / (expected + 0.5), 1), expected, {})}

    fit = converge(sweep, {name: np.ones(size) for name, size in design.sizes.items()} | {_YEAR: ones}, _TOLERANCE)
    relativities = fit.relativities
    levels = relativities.pop(_YEAR)
    expected = fit.factors[_YEAR].credibility  # The sweep keeps each year's expected claims in this field.
    term = _shrunk(levels, ratio(expected, noise, otherwise=0), expected)

    rates = volume.data * design.product(relativities).take(volume.row) * (mean * scale * levels).take(volume.col)
    fitted = design.tables(coo_array((rates, volume.coords), volume.shape))
    actual = design.tables(observed)
    leaks, scatters, freedoms = zip(*(_leak(fitted[name], actual[name], term) for name in fitted), strict=True)
    if sum(freedoms) < 1:
        return term
    moves_a_relativity = max(leaks) > chdtri(1, _SIGNIFICANCE) * sum(scatters) / sum(freedoms)
    return term if moves_a_relativity else ones


def _leak(fitted: Floats, actual: Floats, term: Floats) -> tuple[float, float, int]:
    """Return how far the years would move one of a factor's levels, and the scatter about the fit with its freedom.

    The move is the largest of the levels' squared log changes, each times the level's claims.
    """
    claims = fitted.sum(axis=1)
    without_years = fitted @ (1 / term)
    moves = np.log(ratio(claims * without_years.sum(), without_years * claims.sum(), otherwise=1))
    scatter = ratio(np.square(actual - fitted), fitted, otherwise=0).sum()
    freedom = np.count_nonzero(fitted) - np.count_nonzero(claims) - np.count_nonzero(fitted.sum(axis=0)) + 1
    return float((claims * np.square(moves)).max()), float(scatter), int(freedom)


def _shrunk(levels: Floats, precisions: Floats, weights: Floats) -> Floats:
    """Return the levels drawn together by James and Stein's rule, with a weighted mean of 1."""
    freedom = np.count_nonzero(precisions) - 1
    if freedom < 1:
        return np.ones(len(levels))
    logs = np.log(levels)
    logs = np.where(precisions > 0, logs - np.average(logs, weights=precisions), 0)
    spread = precisions @ np.square(logs)
    if spread <= chdtri(freedom, _SIGNIFICANCE):
        return np.ones(len(levels))
    shrunk = np.exp(logs * (1 - freedom / spread))
    return np.where(precisions > 0, shrunk / np.average(shrunk, weights=weights), 1)
