"""Fitting the tariff's measures to adjusted experience. A reprice does it once, and a backtest for each split."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from ..estimators.cycle import Fit
from ..estimators.design import Design
from ..estimators.gamma_prior import fit_gamma_prior
from ..estimators.inputs import Floats
from ..estimators.moments import ratio
from ..estimators.projection import Trend, fit_trend
from ..estimators.sizes import Observed, Sizes
from ..estimators.tariff import JudgementError, Rates, Rules, fit_frequency, fit_logs, fit_ratios
from ..portfolio.errors import DataError, SettingsError
from ..portfolio.modelling import Model
from ..warehouse.book import fitting
from ..warehouse.book.experience import CellYears, Experience, over_cells, over_years
from ..warehouse.book.fitting import SizeKind
from ..warehouse.store import Store
from .adjustments import YearFactors
from .rules import rules_for

LARGE_LOSS_QUANTILE = 0.99
HIGH_DISPERSION = 5
_TREND_PASSES = 2


class Capping(NamedTuple):
    """What a severity or a cost was fitted to."""

    sizes: Sizes
    damped: Sizes
    """As they weigh under policies' effects."""
    caps: Floats
    seen: Observed


@dataclass(frozen=True)
class FittedMeasure:
    rates: Rates
    fit: Fit
    weights: Floats
    """Per cell: each factor's relativities have a mean of 1 under these."""
    capping: Capping | None = None
    dispersion: float | None = None
    """What is left of it under policies' effects."""
    exposure: coo_array | None = None
    """By cell and year, as it weighs under them."""


@dataclass(frozen=True, eq=False)
class Models:
    """A measure is None where it cannot be estimated. Pure premium is fitted only in a book with no counts."""

    year_factors: YearFactors
    frequency: FittedMeasure | None
    severity: FittedMeasure | None
    pure_premium: FittedMeasure | None

    @property
    def rates(self) -> dict[str, Rates]:
        found = {"frequency": self.frequency, "severity": self.severity, "pure_premium": self.pure_premium}
        rates = {name: measure.rates for name, measure in found.items() if measure}
        if self.frequency and self.severity:
            rates["pure_premium"] = self.frequency.rates * self.severity.rates
        return rates


def fitted_dispersion(store: Store, experience: Experience, models: Models) -> float:
    """Of the policies and the years that are fitted."""
    assert models.frequency
    frequencies = experience.as_observed(models.frequency.rates.of(experience.design), models.year_factors.weight)
    fitting.holder_histories(store, frequencies)
    return fitting.dispersion(store)


def fit_as_needed(
    store: Store, experience: Experience, year_factors: YearFactors, dispersion_of: Callable[[Models], float]
) -> tuple[Models, Model, float | None]:
    """The fit, its settings, and any dispersion of the policies about a first fit.

    Unless the portfolio says, policies get effects of their own where a few of them hold most claims.
    """
    model = experience.book.portfolio.model
    models = fit_models(store, experience, model, year_factors)
    if not (experience.book.shape.policies and models.frequency and models.frequency.rates.base > 0):
        return models, model, None
    dispersion = dispersion_of(models)
    if model.policy_effects is None and dispersion > HIGH_DISPERSION:
        model = model.model_copy(update={"policy_effects": True})
        models = fit_models(store, experience, model, year_factors)
    return models, model, dispersion


def fit_models(store: Store, experience: Experience, model: Model, year_factors: YearFactors) -> Models:
    """A fitted trend and the relativities depend on each other, where the mix changes, so they take turns."""
    settings = experience.book.portfolio.tariff
    fitter = _Fitter(store, experience, model, year_factors)
    models = fitter.fit()
    for _ in range(_TREND_PASSES * ("fit" in (settings.frequency_trend, settings.severity_trend))):
        fitter = _Fitter(store, experience, model, fitter.with_fitted_trends(models))
        models = fitter.fit()
    return models


class _Fitter:
    def __init__(self, store: Store, experience: Experience, model: Model, year_factors: YearFactors) -> None:
        self.store, self.experience, self.model, self.year_factors = store, experience, model, year_factors
        self.design, self.sums = experience.design, experience.sums
        self.damps = bool(model.policy_effects) and experience.book.shape.policies
        sizes = year_factors.costs / year_factors.counts if experience.book.shape.counts else year_factors.costs
        fitting.use_years(store, year_factors.years, year_factors.weight, sizes)

    def fit(self) -> Models:
        """Severity comes first, since a judgement is about pure premium, and frequency makes up the difference."""
        shape, cells = self.experience.book.shape, self.experience.cells
        exposure, claims, cost = self._cells(self.sums.exposure), self._cells(self.sums.claims), self._cost()
        has_frequency = shape.counts and exposure.any()
        severity = frequency = pure = None
        try:
            if shape.amounts and claims.any():
                severity = self._ratios("claim", cells.claims, is_judged=not has_frequency)
            if has_frequency:
                frequency = self._frequency(severity)
            if shape.amounts and exposure.any() and not severity and self._cells(self.sums.amount).any():
                pure = self._balanced(self._ratios("cost", cells.exposure, is_judged=True), exposure, cost)
        except JudgementError as error:
            raise SettingsError(f"[[tariff.fixed]] cannot hold: {error}. Fix relativities nearer to 1.") from None
        if severity:
            adjusted = self._cells(self.sums.claims, self.year_factors.counts)
            severity = self._balanced(
                severity, exposure * frequency.rates.of(self.design) if frequency else adjusted, cost
            )
        return Models(self.year_factors, frequency, severity, pure)

    def with_fitted_trends(self, models: Models) -> YearFactors:
        year_factors, settings, sizes = (
            self.year_factors,
            self.experience.book.portfolio.tariff,
            models.severity or models.pure_premium,
        )
        try:
            if settings.frequency_trend == "fit" and models.frequency:
                claims = self.experience.yearly.claims
                volume = over_cells(self.sums.exposure, models.frequency.rates.of(self.design))
                levels = ratio(claims * year_factors.count_development, volume, otherwise=0)
                trend = fit_trend(year_factors.years.astype(float), levels, claims * (year_factors.weight > 0))
                year_factors = replace(year_factors, frequency_trend=trend)
            if settings.severity_trend == "fit" and sizes:
                year_factors = replace(
                    year_factors, severity_trend=self._severity_trend(sizes, is_cost=not models.severity)
                )
        except ValueError as error:
            raise DataError(f'A trend of "fit" in [tariff] fails: {error}. State it, as in 0.05 for 5%.') from None
        return year_factors

    def _severity_trend(self, sizes: FittedMeasure, *, is_cost: bool) -> Trend:
        """The observations are trended already, so what is fitted to them is a correction."""
        scales = scales_of(self.design, sizes)
        assert sizes.capping
        left = fit_trend(*sizes.capping.damped.yearly_ratios(scales, 1 if is_cost else LARGE_LOSS_QUANTILE))
        return Trend(*((1 + each) * (1 + self.year_factors.severity_trend.rate) - 1 for each in left))

    def _frequency(self, severity: FittedMeasure | None) -> FittedMeasure:
        weights = self.experience.cells.exposure
        rules = rules_for(self.experience, self.model, weights, severity.rates.relativities if severity else {})
        claims = self._cells(self.sums.claims, self.year_factors.counts).sum()

        def fit_to(sums: CellYears) -> FittedMeasure:
            # Counts stay as they happened, since credibility rests on them. Exposure carries the adjustment.
            exposure = self._cells(sums.exposure, 1 / self.year_factors.counts)
            fit = fit_frequency(self.design, exposure, self._cells(sums.claims), rules)
            return self._balanced(self._scaled(fit, weights, rules), self._cells(self.sums.exposure), claims)

        measure = fit_to(self.sums)
        for _ in range(2 * (self.damps and claims > 0)):
            histories = fitting.holder_histories(
                self.store, self.experience.as_observed(measure.rates.of(self.design), self.year_factors.weight)
            )
            with fitting.damping_by_expected(self.store, fit_gamma_prior(*histories).alpha):
                sums = fitting.fitted_sums(self.store, self.experience)
                measure = replace(fit_to(sums), exposure=sums.exposure, dispersion=fitting.dispersion(self.store))
        return measure

    def _ratios(self, kind: SizeKind, weights: Floats, *, is_judged: bool) -> FittedMeasure:
        design, model, sizes = self.design, self.model, fitting.fetch_sizes(self.store, kind)
        rules = rules_for(self.experience, model, weights, {} if is_judged else None)
        method = model.severity if kind == "claim" else "buhlmann_straub"

        def fit_under(caps: Floats, damped: Sizes = sizes) -> FittedMeasure:
            seen = damped.under(caps, logs=method != "buhlmann_straub")
            cells = design.subset(seen.cells)
            if method == "buhlmann_straub":
                fit = fit_ratios(cells, seen.moments, rules)
            else:
                fit = fit_logs(cells, seen.moments, rules, constrained=method == "ceb")
            return replace(self._scaled(fit, weights, rules), capping=Capping(sizes, damped, caps, seen))

        def caps_for(scales: Floats) -> Floats:
            quantile = sizes.quantile(scales, model.large_loss_quantile or LARGE_LOSS_QUANTILE)
            return scales * (quantile or np.inf)

        if kind == "cost" or model.large_loss_amount:
            caps = np.full(design.cells, np.inf if kind == "cost" else model.large_loss_amount)
        else:  # One cap for the whole book would underprice a dear class, so the second is in step with the first fit.
            caps = caps_for(scales_of(design, fit_under(caps_for(np.ones(design.cells)))))
        measure = fit_under(caps)
        if self.damps:
            _, correlation = sizes.clustering(scales_of(design, measure), caps)
            measure = replace(fit_under(caps, sizes.damped(correlation)), dispersion=1.0)
        return measure

    def _scaled(self, fit: Fit, weights: Floats, rules: Rules) -> FittedMeasure:
        """Each factor gets a mean of 1, so that a new level gets an average rate. A judgement has seen to its own."""
        means = {
            factor: 1 if factor in rules.judgements else np.average(values, weights=self.design.total(factor, weights))
            for factor, values in fit.relativities.items()
        }
        return FittedMeasure(
            Rates(1, {factor: fit.relativities[factor] / mean for factor, mean in means.items()}), fit, weights
        )

    def _balanced(self, measure: FittedMeasure, volume: Floats, total: float) -> FittedMeasure:
        """The base rate with which volume × rate adds up to the total. It is never negative."""
        relativities = measure.rates.relativities
        base = ratio(max(total, 0), volume @ self.design.product(relativities), otherwise=0).item()
        return replace(measure, rates=Rates(base, relativities))

    def _cost(self) -> float:
        return float(self._cells(self.sums.amount, self.year_factors.costs).sum())

    def _cells(self, sums: coo_array, by_year: Floats | float = 1.0) -> Floats:
        """Each cell's sum, under the years' weights."""
        return over_years(sums, self.year_factors.weight * by_year)


def scales_of(design: Design, measure: FittedMeasure) -> Floats:
    return np.maximum(design.product(measure.rates.relativities), 1e-12)
