"""Fitting frequency, severity or pure premium to the experience, as adjusted to the tariff's dates."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from ...common.errors import DataError, SettingsError
from ...common.threads import shared_out
from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio, total_by
from ...estimators.joint.cycle import Fit
from ...estimators.joint.design import Design, Relativities, factors_of
from ...estimators.joint.tariff import FittedRates, JudgementError, Rules, fit_frequency
from ...estimators.joint.year_term import year_term, years_bias_factors
from ...estimators.losses.projection import cape_cod, fit_trend
from ...estimators.priors.surfaces import Surface
from ..data.current import CurrentTariff
from ..data.experience import Experience, over_cells, over_years
from ..data.facts import ExposureRows
from ..data.histories import Histories, prior_between_policies
from ..plan import FitSettings
from ..projection.year_factors import YearFactors
from .rules import rules_for
from .severity import LARGE_LOSS_QUANTILE, Capping, SizeFitter, observations
from .terms import count_dispersion

_TREND_PASSES = 2


@dataclass(frozen=True)
class FittedMeasure:
    rates: FittedRates
    fit: Fit
    weights: Floats
    """Per cell: each factor's relativities have a mean of 1 under these."""
    year_term: Floats
    capping: Capping | None = None
    dispersion: float | None = None
    """The dispersion that is left under policies' effects."""
    exposure: coo_array | None = None
    """The exposure by cell and year, with the weights that policies' effects leave it."""


class YearlyLevels(NamedTuple):
    """What a trend is fitted to: each year's developed level against the tariff, and the precision of its log."""

    levels: Floats
    precisions: Floats


@dataclass(frozen=True, eq=False)
class FittedMeasures:
    """A measure is None where it cannot be estimated. Pure premium is fitted only in a book with no counts."""

    experience: Experience
    year_factors: YearFactors
    frequency: FittedMeasure | None
    severity: FittedMeasure | None
    pure_premium: FittedMeasure | None
    ultimate_claims: Floats
    """Each year's, before any trend."""
    ultimate_cost: Floats
    expected_cost: float
    """What the rates add up to: the weighted, trended ultimates, with any load in place of the large losses."""
    fitted_to: dict[str, YearlyLevels] = field(default_factory=dict)
    """By measure, where its trend is fitted."""

    @property
    def rates(self) -> dict[str, FittedRates]:
        found = {"frequency": self.frequency, "severity": self.severity, "pure_premium": self.pure_premium}
        rates = {name: measure.rates for name, measure in found.items() if measure}
        if self.frequency and self.severity:
            rates["pure_premium"] = self.frequency.rates * self.severity.rates
        return rates

    def charged(self, factors: Sequence[str]) -> dict[str, FittedRates]:
        """Return the rates by some factors alone. The others are averaged out, and each base keeps its total."""
        rates, design, weight = self.rates, self.experience.design, self.year_factors.weight
        found = {
            name: FittedRates(
                each.base,
                {term: own for term, own in each.relativities.items() if set(factors_of(term)) <= set(factors)},
            )
            for name, each in rates.items()
        }
        if len(factors) == len(design.codes):
            return found
        sums = self.experience.sums
        volume = over_years(sums.exposure, weight)
        volume = volume if volume.any() else over_years(sums.claims, weight * self.year_factors.counts)
        for name, own in found.items():
            scale = ratio(volume @ rates[name].of(design), volume @ own.of(design), otherwise=1).item()
            found[name] = replace(own, base=own.base * scale)
        if self.frequency and self.severity:
            base = ratio(found["pure_premium"].base, found["frequency"].base, otherwise=0).item()
            found["severity"] = replace(found["severity"], base=base)
        return found

    def map_of(self, measure: str, factor: str) -> Floats:
        """Return the relativity of a new place in each square of a factor's grid."""
        if measure == "pure_premium" and not self.pure_premium:
            return self.map_of("frequency", factor) * self.map_of("severity", factor)
        fitted, grid = getattr(self, measure), self.experience.grids[factor]
        assert grid
        if (learned := fitted.fit.factors[factor].learned) and isinstance(learned.prior, Surface):
            return np.exp(learned.prior.squares(np.log(fitted.rates.relativities[factor])))
        return np.ones((len(grid.latitudes) - 1, len(grid.longitudes) - 1))

    @cached_property
    def histories(self) -> Histories | None:
        """Each policy's claims and expected claims over the fitted years, where the book has both."""
        has_claims = self.experience.ordinary.yearly.claims @ self.year_factors.weight > 0
        if not (self.experience.has_histories and self.frequency and has_claims):
            return None
        return Histories.of(self.experience, self.frequency.rates.of(self.experience.design), self.year_factors.weight)


def fit_measures(
    experience: Experience, settings: FitSettings, year_factors: YearFactors, *, has_policy_effects: bool
) -> FittedMeasures:
    """Fit each measure. A fitted trend and the relativities depend on each other, so they take turns."""
    projection = settings.projection
    fitter = _Fitter(experience, settings, year_factors, has_policy_effects and experience.has_histories)
    measures = fitter.fit()
    for _ in range(_TREND_PASSES * ("fit" in (projection.frequency_trend, projection.severity_trend))):
        yearly = fitter.yearly_levels(measures)
        try:
            trends = {f"{name}_trend": fit_trend(year_factors.past, *each) for name, each in yearly.items()}
        except ValueError as error:
            raise DataError(f'A trend of "fit" in [tariff] fails: {error}. State it, as in 0.05 for 5%.') from None
        fitter = replace(fitter, year_factors=replace(year_factors, **trends))  # type: ignore[arg-type]
        measures = replace(fitter.fit(), fitted_to=yearly)
    return measures


def _damped_exposure(damping: Floats, rows: ExposureRows) -> Floats:
    return rows.exposure * damping[rows.holder]


@dataclass(frozen=True)
class _Fitter:
    """The relativities are fitted to the ordinary claims, and the base rates balance to all of them."""

    experience: Experience
    settings: FitSettings
    year_factors: YearFactors
    has_policy_effects: bool

    @property
    def design(self) -> Design:
        return self.experience.design

    def fit(self) -> FittedMeasures:
        """Fit each measure's relativities, and then balance the base rates."""
        shape, cells, sums = self.experience.shape, self.experience.by_cell, self.experience.sums
        exposure, factors, yearly = self._cells(sums.exposure), self.year_factors, self.experience.yearly
        has_frequency = shape.counts and exposure.any()
        has_severity = shape.amounts and self._cells(sums.claims).any()
        severity = frequency = pure = None
        try:
            if has_severity and has_frequency:
                severity, frequency = self._severity_and_frequency()
            elif has_severity:
                severity = self._sizes(cells.claims, are_claims=True, is_last=True)
            elif has_frequency:
                frequency = self._frequency(None)
            if shape.amounts and exposure.any() and not severity and self._cells(sums.cost).any():
                pure = self._sizes(cells.exposure, are_claims=False, is_last=True)
        except JudgementError as error:
            raise SettingsError(f"[[tariff.fixed]] cannot hold: {error}. Fix relativities nearer to 1.") from None

        of_claims, of_cost = factors.frequency_factors, factors.frequency_factors * factors.severity_factors
        claims = self._ultimates(yearly.claims, factors.count_development, of_claims, frequency)
        cost = self._ultimates(yearly.cost, factors.cost_development, of_cost, frequency, severity, pure)
        total = float(factors.weight @ (cost * of_cost)) * self._large_loss_factor(severity)
        if frequency:
            frequency = self._balanced(frequency, exposure, float(factors.weight @ (claims * of_claims)))
        if severity:
            volume = exposure * frequency.rates.of(self.design) if frequency else None
            volume = self._cells(sums.claims, factors.counts) if volume is None else volume
            severity = self._balanced(severity, volume, total)
        pure = pure and self._balanced(pure, exposure, total)
        return FittedMeasures(self.experience, factors, frequency, severity, pure, claims, cost, total)

    def yearly_levels(self, measures: FittedMeasures) -> dict[str, YearlyLevels]:
        """Return what each trend that is to be fitted runs through."""
        factors, settings, found = self.year_factors, self.settings.projection, {}
        if settings.frequency_trend == "fit" and measures.frequency:
            claims = self.experience.ordinary.yearly.claims
            volume = over_cells(self.experience.sums.exposure, measures.frequency.rates.of(self.design))
            levels = ratio(claims * factors.count_development, volume, otherwise=0)
            found["frequency"] = YearlyLevels(levels, claims * (factors.weight > 0))
        if settings.severity_trend == "fit" and (sizes := measures.severity or measures.pure_premium):
            assert sizes.capping
            quantile = LARGE_LOSS_QUANTILE if measures.severity else 1
            scales = self.design.scales(sizes.rates.relativities)
            trended, precisions = sizes.capping.damped.yearly_ratios(scales, quantile, len(factors.years))
            found["severity"] = YearlyLevels(trended / factors.severity_factors, precisions)
        return found

    def _severity_and_frequency(self) -> list[FittedMeasure]:
        """Fit both. A judgement or a complement is about pure premium, so frequency then makes up the difference."""
        fit_severity = partial(self._sizes, self.experience.by_cell.claims, are_claims=True, is_last=False)
        if self.settings.binds_pure_premium:
            severity = fit_severity()
            return [severity, self._frequency(severity)]
        return shared_out([fit_severity, partial(self._frequency, None)], self.experience.row_count)

    def _frequency(self, severity: FittedMeasure | None) -> FittedMeasure:
        experience, factors, design = self.experience.ordinary, self.year_factors, self.design
        sums, weights = experience.sums, experience.by_cell.exposure
        others = severity.rates.relativities if severity else {}
        offsets = self._complement(weights, others)
        rules, term = (
            rules_for(experience, self.settings, factors.weight, weights, others, offsets),
            np.ones(len(factors.years)),
        )
        shown, by_year = factors.weight / factors.counts, map(experience.by_year, design.codes)
        tables = ((each.exposure * shown, each.claims * factors.weight) for each in by_year)
        if self.settings.model.year_term and years_bias_factors(tables, factors.weight.mean()):
            weighted = experience.loss_sums(experience.losses.claims * factors.weight.take(experience.losses.place))
            term = year_term(design, sums.exposure, shown, weighted, factors.weight)

        def fit_to(exposure: coo_array, claims: coo_array) -> FittedMeasure:
            # Counts stay as they happened, since credibility rests on them. Exposure carries the adjustment.
            adjusted = self._cells(exposure, term / factors.counts) * (design.product(offsets) if offsets else 1)
            own = rules
            if rules.learning and exposure is sums.exposure:  # Policies' effects allow for the dispersion themselves.
                dispersion = count_dispersion(experience, factors.weight, design.product(offsets) if offsets else 1)
                own = replace(rules, learning=replace(rules.learning, dispersion=dispersion))
            fit = fit_frequency(design, adjusted, self._cells(claims), own)
            return FittedMeasure(self._scaled(fit, weights, rules, offsets), fit, weights, term)

        measure = fit_to(sums.exposure, sums.claims)
        for _ in range(2 * bool(self.has_policy_effects and self._cells(sums.claims).any())):
            histories = Histories.of(experience, measure.rates.of(design), factors.weight)
            # With a gamma effect of shape α, a policy that expects E claims tells as much as α / (α + E) of them would.
            damping = 1 / (1 + histories.expected / prior_between_policies(*histories).alpha)
            exposure = experience.exposure_sums(partial(_damped_exposure, damping))
            claims = experience.loss_sums(experience.losses.claims * damping[experience.losses.holder])
            measure = replace(fit_to(exposure, claims), exposure=exposure, dispersion=histories.dispersion(damping))
        return measure

    def _sizes(self, weights: Floats, *, are_claims: bool, is_last: bool) -> FittedMeasure:
        """Fit the claims' sizes or the rows' costs. The measure that `is_last` bears the judgements and complement."""
        factors, offsets = self.year_factors, self._complement(weights, {}) if is_last else {}
        rules = rules_for(self.experience, self.settings, factors.weight, weights, {} if is_last else None, offsets)
        fitter = SizeFitter(self.design, self.settings, rules, len(factors.years), are_claims, self.has_policy_effects)
        sizes = observations(self.experience.ordinary, factors, are_claims=are_claims)
        fit, capping = fitter.fit(sizes, self.design.product(offsets) if offsets else None)
        rates, dispersion = self._scaled(fit, weights, rules, offsets), 1.0 if self.has_policy_effects else None
        return FittedMeasure(rates, fit, weights, capping.year_term, capping, dispersion)

    def _complement(self, weights: Floats, others: Relativities) -> Relativities:
        """Return what a level with no experience would get, so that times the `others` it has its current rate."""
        is_wanted = self.settings.model.complement == "current"
        if not (is_wanted and (current := CurrentTariff.of(self.settings.current, self.experience))):
            return {}
        found = {
            name: np.nan_to_num(values, nan=1) / np.maximum(others.get(name, 1), 1e-6)
            for name, values in current.rebased(self.design, weights).items()
        }
        return {name: self._with_mean_of_one(name, values, weights) for name, values in found.items()}

    def _scaled(self, fit: Fit, weights: Floats, rules: Rules, offsets: Relativities) -> FittedRates:
        """Scale each factor to a mean of 1, so that a new level gets an average rate. A judged one is so already."""
        relativities = {name: values * offsets.get(name, 1) for name, values in fit.relativities.items()}
        for name in relativities.keys() - rules.judgements.keys():
            relativities[name] = self._with_mean_of_one(name, relativities[name], weights)
        return FittedRates(1, relativities)

    def _with_mean_of_one(self, factor: str, values: Floats, weights: Floats) -> Floats:
        return np.asarray(values / np.average(values, weights=self.design.total(factor, weights)))

    def _ultimates(self, reported: Floats, development: Floats, trend: Floats, *of: FittedMeasure | None) -> Floats:
        """Return each year's ultimate. Cape Cod expects of a year what the measures' relativities make of its mix."""
        if self.settings.projection.development_method != "cape_cod":
            return reported * development
        scales = [self.design.scales(each.rates.relativities) for each in of if each]
        rates = np.prod([np.ones(self.design.cells), *scales], axis=0)
        expected = over_cells(self.experience.sums.exposure, rates)
        return cape_cod(reported * trend, expected, development, self.year_factors.weight) / trend

    def _large_loss_factor(self, severity: FittedMeasure | None) -> float:
        """Return what turns the whole cost into the capped cost and its load. An event is neither capped nor loaded."""
        load, factors = self.settings.projection.large_loss_load, self.year_factors
        if load is None or not (severity and severity.capping):
            return 1.0
        sizes, weights = severity.capping.sizes, factors.weight * factors.costs
        excess = total_by(sizes.year, sizes.weight * np.maximum(sizes.value - severity.capping.caps, 0), len(weights))
        whole, ordinary = (weights @ each.yearly.cost for each in (self.experience, self.experience.ordinary))
        loaded = (ordinary - excess @ factors.counts) * (1 + load)
        return ratio(loaded + whole - ordinary, whole, otherwise=1).item()

    def _balanced(self, measure: FittedMeasure, volume: Floats, total: float) -> FittedMeasure:
        """Set the base rate with which volume × rate adds up to the total. It is never negative."""
        relativities = measure.rates.relativities
        base = ratio(max(total, 0), volume @ self.design.product(relativities), otherwise=0).item()
        return replace(measure, rates=FittedRates(base, relativities))

    def _cells(self, sums: coo_array, by_year: Floats | float = 1.0) -> Floats:
        """Return each cell's sum, under the years' weights."""
        return over_years(sums, self.year_factors.weight * by_year)
