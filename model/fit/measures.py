"""Fitting frequency, severity or pure premium to the experience, as adjusted to the tariff's dates."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.sparse import coo_array

from ...common.errors import DataError, SettingsError
from ...common.threads import shared_out
from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio
from ...estimators.joint.design import Design
from ...estimators.joint.tariff import JudgementError
from ...estimators.losses.projection import fit_trend
from ...portfolio.sections.modelling import LARGE_LOSS_QUANTILE
from ..data.experience import Experience, over_cells, over_years
from ..methods.choices import check_methods
from ..methods.fitted_measures import FittedMeasure, FittedMeasures, YearlyLevels
from ..methods.frequency import FrequencyFitter
from ..methods.levels import balanced, complement, with_means_of_one, with_own_level
from ..methods.pure_premium import fit_pure_premium
from ..methods.rules import rules_for
from ..methods.severity import SizeFitter, observations
from ..methods.ultimates import ultimates_of
from ..plan import FitSettings
from ..projection.year_factors import YearFactors

_TREND_PASSES = 2


def fit_measures(
    experience: Experience, settings: FitSettings, year_factors: YearFactors, *, has_policy_effects: bool
) -> FittedMeasures:
    """Fit each measure by its method."""
    check_methods(experience.shape, settings)
    fitter = _Fitter(experience, _as_usual(settings), year_factors, has_policy_effects and experience.has_histories)
    return _with_any_pure_premium(_with_trends(fitter), settings)


def refit_measures(
    earlier: FittedMeasures, settings: FitSettings, changed: str, *, has_policy_effects: bool
) -> FittedMeasures:
    """Fit the measures again, at the same trends, where only the method of the `changed` one differs."""
    usual = earlier.usual or earlier
    if changed != "pure_premium":
        is_severity_kept = changed == "frequency"
        is_frequency_kept = changed == "severity" and not settings.binds_pure_premium
        fitter = _Fitter(
            usual.experience,
            _as_usual(settings),
            usual.year_factors,
            has_policy_effects and usual.experience.has_histories,
            usual.frequency if is_frequency_kept else None,
            usual.severity if is_severity_kept else None,
        )
        usual = fitter.fit()
    return _with_any_pure_premium(usual, settings)


def _as_usual(settings: FitSettings) -> FitSettings:
    """Return the settings for frequency and severity. Beside a method for pure premium, they have their defaults."""
    if not settings.model.pure_premium:
        return settings
    by_defaults = settings.with_model(frequency=None, severity="buhlmann_straub", use_priors=False)
    return by_defaults.with_projection(balance=True)


def _with_any_pure_premium(usual: FittedMeasures, settings: FitSettings) -> FittedMeasures:
    with _as_fault_in_fixed():
        return fit_pure_premium(usual, settings) if settings.model.pure_premium else usual


@contextmanager
def _as_fault_in_fixed() -> Iterator[None]:
    try:
        yield
    except JudgementError as error:
        raise SettingsError(f"[[tariff.fixed]] cannot hold: {error}. Fix relativities nearer to 1.") from None


def _with_trends(fitter: "_Fitter") -> FittedMeasures:
    """Fit the measures and any trends. A fitted trend and the relativities depend on each other, so they take turns."""
    projection = fitter.settings.projection
    year_factors = fitter.year_factors
    measures = fitter.fit()
    if "fit" not in (projection.frequency_trend, projection.severity_trend):
        return measures
    for _ in range(_TREND_PASSES):
        yearly = fitter.yearly_levels(measures)
        try:
            trends = {
                f"{name}_trend": fit_trend(year_factors.past, levels, precisions)
                for name, (levels, precisions) in yearly.items()
            }
        except ValueError as error:
            raise DataError(f'A trend of "fit" in [tariff] fails: {error}. State it, as in 0.05 for 5%.') from None
        fitter = replace(fitter, year_factors=replace(year_factors, **trends))  # type: ignore[arg-type]
        measures = replace(fitter.fit(), fitted_to=yearly)
    return measures


@dataclass(frozen=True)
class _Fitter:
    """Fits the relativities to the ordinary claims, and balances the base rates to all claims, events included."""

    experience: Experience
    settings: FitSettings
    year_factors: YearFactors
    has_policy_effects: bool
    fitted_frequency: FittedMeasure | None = None
    """A frequency that was fitted under the same settings, and need not be again."""
    fitted_severity: FittedMeasure | None = None

    @property
    def design(self) -> Design:
        return self.experience.design

    @cached_property
    def evened(self) -> Experience:
        """What the relativities are fitted to: the ordinary claims, as if every level developed as the book does."""
        return self.year_factors.departures.evened(self.experience.ordinary)

    def fit(self) -> FittedMeasures:
        """Fit each measure's relativities, and then balance the base rates."""
        sums = self.experience.sums
        yearly = self.experience.yearly
        factors = self.year_factors
        exposure = self._cells(sums.exposure)
        with _as_fault_in_fixed():
            frequency, severity, pure = self._unbalanced(has_exposure=bool(exposure.any()))

        claims_trend = factors.frequency_factors
        claims, cost, total = ultimates_of(
            self.experience, self.settings.projection, factors, frequency, severity, pure
        )
        if frequency:
            frequency = balanced(self.design, frequency, exposure, float(factors.weight @ (claims * claims_trend)))
        if severity:
            if frequency:
                expected_claims = exposure * frequency.rates.of(self.design)
            else:
                expected_claims = self._ultimate_claims_by_cell()
            severity = balanced(self.design, severity, expected_claims, total)
        if pure:
            pure = balanced(self.design, pure, exposure, total)
        if frequency and not self.settings.projection.balance:
            of_events = (yearly.claims - self.experience.ordinary.yearly.claims) * claims_trend
            frequency = with_own_level(self.design, frequency, exposure, float(factors.weight @ of_events))
        return FittedMeasures(self.experience, factors, frequency, severity, pure, claims, cost, total)

    def yearly_levels(self, measures: FittedMeasures) -> dict[str, YearlyLevels]:
        """Return what each trend that is to be fitted runs through."""
        factors = self.year_factors
        settings = self.settings.projection
        by_measure = {}
        if settings.frequency_trend == "fit" and measures.frequency:
            claims = self.evened.yearly.claims
            volume = over_cells(self.evened.sums.exposure, measures.frequency.rates.of(self.design))
            levels = ratio(claims * factors.count_development, volume, otherwise=0)
            by_measure["frequency"] = YearlyLevels(levels, claims * (factors.weight > 0))
        if settings.severity_trend == "fit" and (sizes := measures.severity or measures.pure_premium):
            assert sizes.capping
            quantile = LARGE_LOSS_QUANTILE if measures.severity else 1
            scales = self.design.scales(sizes.rates.relativities)
            trended, precisions = sizes.capping.damped.yearly_ratios(scales, quantile, len(factors.years))
            by_measure["severity"] = YearlyLevels(trended / factors.severity_factors, precisions)
        return by_measure

    def _unbalanced(
        self, *, has_exposure: bool
    ) -> tuple[FittedMeasure | None, FittedMeasure | None, FittedMeasure | None]:
        """Return frequency, severity and pure premium, as far as the book supports them, each with a base of 1."""
        shape = self.experience.shape
        by_cell = self.experience.by_cell
        sums = self.experience.sums
        has_frequency = shape.counts and has_exposure
        has_severity = shape.amounts and self._cells(sums.claims).any()
        severity = frequency = pure = None
        if has_severity and has_frequency:
            severity, frequency = self._severity_and_frequency()
        elif has_severity:
            severity = self._sizes(by_cell.claims, are_claims=True, is_last=True)
        elif has_frequency:
            frequency = self._frequency(None)
        if shape.amounts and has_exposure and not severity and self._cells(sums.cost).any():
            pure = self._sizes(by_cell.exposure, are_claims=False, is_last=True)
        return frequency, severity, pure

    def _severity_and_frequency(self) -> list[FittedMeasure]:
        """Return the fits of severity and of frequency, in that order.

        A judgement or a complement is about pure premium, so frequency is then fitted last and makes up the difference.
        """
        fit_severity = partial(self._sizes, self.experience.by_cell.claims, are_claims=True, is_last=False)
        if self.settings.binds_pure_premium:
            severity = fit_severity()
            return [severity, self._frequency(severity)]
        return shared_out([fit_severity, partial(self._frequency, None)], self.experience.row_count)

    def _frequency(self, severity: FittedMeasure | None) -> FittedMeasure:
        """Fit the claim counts. Given a `severity`, the judgements and the complement hold for the product."""
        if self.fitted_frequency:
            return self.fitted_frequency
        others = severity.rates.relativities if severity else {}
        fitter = FrequencyFitter(
            self.evened, self.settings, self.year_factors, self.experience.by_cell.exposure, others
        )
        return fitter.fit(has_policy_effects=self.has_policy_effects)

    def _sizes(self, weights: Floats, *, are_claims: bool, is_last: bool) -> FittedMeasure:
        """Fit the claims' sizes or the rows' costs. The measure that `is_last` bears the judgements and complement."""
        if self.fitted_severity:
            return self.fitted_severity
        factors = self.year_factors
        method = self.settings.model.severity if are_claims else None
        offsets = complement(self.experience, self.settings, weights, {}) if is_last else {}
        rules = rules_for(
            self.experience, self.settings, factors.weight, weights, {} if is_last else None, offsets, method
        )
        fitter = SizeFitter(self.design, self.settings, rules, factors.weight, are_claims, self.has_policy_effects)
        sizes = observations(self.evened, factors, are_claims=are_claims)
        fit, capping = fitter.fit(sizes, self.design.product(offsets) if offsets else None)
        rates = with_means_of_one(self.design, fit, weights, rules, offsets)
        dispersion = 1.0 if self.has_policy_effects else None
        return FittedMeasure(rates, fit, weights, capping.year_term, capping, dispersion)

    def _ultimate_claims_by_cell(self) -> Floats:
        """Return each cell's developed and trended claims, under the years' weights."""
        factors = self.year_factors
        losses = self.experience.losses
        departure, _ = factors.departures.at(self.experience, losses.cell, losses.place)
        development = np.where(losses.is_event, 1, factors.count_development.take(losses.place) * departure)
        return self._cells(self.experience.loss_sums(losses.claims * development), factors.frequency_factors)

    def _cells(self, sums: coo_array, by_year: Floats | float = 1.0) -> Floats:
        """Return each cell's sum, under the years' weights."""
        return over_years(sums, self.year_factors.weight * by_year)
