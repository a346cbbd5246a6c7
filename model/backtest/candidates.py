"""The methods that a backtest compares, each fitted to one split's training experience."""

import numpy as np

from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import Moments, ratio
from ...estimators.gamma_prior import fit_gamma_prior
from ...tariff import formula
from ...tariff.arrays import OnCells
from ...tariff.value import Loadings
from ..data.current import CurrentTariff
from ..data.experience import MEASURE_PARTS, Experience, Sums, over_years
from ..fit.fitting import Fitted, Split, fit
from ..plan import FitSettings
from ..projection.year_factors import YearFactors
from .charges import cost_range
from .variants import Candidate, other_methods, other_settings, rates_by_cell

_ONE_WAY_METHODS = ("flat", "one_way", "buhlmann_straub", "poisson_gamma")
_LEAST_RELATIVITY = 0.01
"""A level with no claim has a raw rate of 0, and its next claim would make the deviance infinite."""


def candidates(
    experience: Experience, settings: FitSettings, split: Split, year_factors: YearFactors, loadings: Loadings
) -> list[Candidate]:
    """Return one cover's methods: the one-way rivals, the tariff, any current tariff, and the tariff's variants."""
    fitted = fit(experience, settings, split)
    as_stated = Candidate("tariff", rates_by_cell(fitted.tariff, fitted.experience))
    balanced = _as_balanced(as_stated, fitted)
    methods = [
        *_one_way(year_factors.departures.evened(fitted.experience), year_factors, balanced, settings.charged),
        as_stated,
    ]
    if fitted.current:
        methods.append(_current(fitted.experience, year_factors, fitted.current, balanced, loadings))
    return [*methods, *other_methods(fitted), *other_settings(fitted, experience, settings, split)]


def _as_balanced(tariff: Candidate, fitted: Fitted) -> Candidate:
    """Return the tariff at the level of its experience, which its rivals take even where it keeps its method's own."""
    rates = dict(tariff.rates)
    for name in ("frequency", "pure_premium"):
        measure = getattr(fitted.measures, name)
        if measure and measure.balanced_base and measure.rates.base:
            scale = measure.balanced_base / measure.rates.base
            rates |= {moved: rates[moved] * scale for moved in (name, "pure_premium") if moved in rates}
    return Candidate(tariff.method, rates)


def total_candidates(
    training: Experience,
    year_factors: YearFactors,
    rates: dict[str, Floats],
    pooled: Fitted,
    loadings: Loadings,
    markups: Floats,
) -> list[Candidate]:
    """Return the sum of the covers, and beside it a flat rate, any current tariff, and one tariff for all claims.

    `rates` has that sum by measure and cell, and `markups` each cell's loaded cost over its cost.
    """
    summed = Candidate("tariff", {measure: rates[measure] for measure in rates if measure != "severity"})
    methods = [
        *_one_way(training, year_factors, summed, []),
        summed,
        Candidate("pooled", rates_by_cell(pooled.tariff, training)),
    ]
    if current := CurrentTariff.of(pooled.settings.current, training):
        methods.append(_current(training, year_factors, current, summed, loadings, markups))
    return methods


def _current(
    training: Experience,
    year_factors: YearFactors,
    current: CurrentTariff,
    tariff: Candidate,
    loadings: Loadings,
    markups: Floats | float = 1.0,
) -> Candidate:
    """Return the current rates net of expenses, with the tariff's total, for the one measure that they stand for."""
    current_rates = formula.product(current.product, "current", OnCells(training.cells))
    rates = {}
    if tariff.rates:
        *_, measure = tariff.rates
        _, volume = MEASURE_PARTS[measure]
        weights = over_years(getattr(training.sums, volume), np.sign(year_factors.weight))
        if measure == "pure_premium" and not current.other_factors:  # Otherwise no whole premium is known.
            costs = cost_range(current_rates, np.ones(len(current_rates)), loadings)
            current_rates = costs.nearest_to(tariff.rates[measure] * markups) / markups
        rates[measure] = current_rates * (weights @ tariff.rates[measure]) / (weights @ current_rates)
    return Candidate("current", rates)


def _one_way(training: Experience, year_factors: YearFactors, tariff: Candidate, factors: list[str]) -> list[Candidate]:
    """Return products of one-way relativities. Each has the tariff's total, so they differ only in who pays it."""
    is_used = year_factors.weight > 0
    by_year = {factor: Sums(*(table[:, is_used] for table in training.by_year(factor))) for factor in factors}
    by_method: dict[str, dict[str, Floats]] = {method: {} for method in _ONE_WAY_METHODS}
    for measure, rates in tariff.rates.items():
        total, volume = MEASURE_PARTS[measure]
        weights = over_years(getattr(training.sums, volume), np.sign(year_factors.weight))
        fits = {
            factor: _relativities(getattr(sums, total), getattr(sums, volume), measure)
            for factor, sums in by_year.items()
        }
        for method in by_method:
            relativities = {
                factor: np.maximum(estimates[method], _LEAST_RELATIVITY)
                for factor, estimates in fits.items()
                if method in estimates
            }
            if relativities or method == "flat":
                unscaled = training.design.product(relativities)
                by_method[method][measure] = unscaled * (weights @ rates) / (weights @ unscaled)
    return [Candidate(method, rates) for method, rates in by_method.items()]


def _relativities(totals: Floats, volumes: Floats, measure: str) -> dict[str, Floats]:
    """Return one factor's relativities by each estimator that its levels and years support."""
    size, years = totals.shape
    levels = Moments.of(ratio(totals, volumes, otherwise=0).ravel(), volumes.ravel())
    levels = levels.pooled(np.repeat(np.arange(size), years), size)
    if levels.groups < 2 or levels.grand_mean <= 0:
        return {}
    by_method = {"one_way": np.where(levels.weight > 0, levels.mean / levels.grand_mean, 1)}
    if not np.isnan(levels.within):
        credibility = levels.credibility(levels.within, levels.between)
        if (collective := levels.collective(credibility)) > 0:
            by_method["buhlmann_straub"] = 1 + credibility * (levels.mean / collective - 1)
    if measure == "frequency":
        claims = totals.sum(axis=1)
        by_method["poisson_gamma"] = fit_gamma_prior(claims, levels.weight).relativities(claims, levels.weight)
    return by_method
