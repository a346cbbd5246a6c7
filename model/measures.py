"""Fitting frequency, severity or pure premium to the experience, as adjusted to the tariff year."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy.sparse import coo_array

from ..estimators.cycle import Fit
from ..estimators.design import Design
from ..estimators.inputs import Floats
from ..estimators.moments import ratio
from ..estimators.projection import Trend, fit_trend
from ..estimators.sizes import Observed, Sizes
from ..estimators.tariff import JudgementError, Rates, Rules, fit_frequency, fit_logs, fit_ratios
from ..portfolio.errors import DataError, SettingsError
from ..portfolio.settings import Portfolio
from .adjustments import YearFactors
from .experience import Experience, over_cells, over_years
from .histories import Histories, prior_between_policies
from .rules import rules_for

LARGE_LOSS_QUANTILE = 0.99
_TREND_PASSES = 2


class Capping(NamedTuple):
    """What a severity or a cost was fitted to."""

    sizes: Sizes
    damped: Sizes
    """The same observations, with the weights that policies' effects leave them."""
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
    """The dispersion that is left under policies' effects."""
    exposure: coo_array | None = None
    """The exposure by cell and year, with the weights that policies' effects leave it."""


@dataclass(frozen=True, eq=False)
class Measures:
    """A measure is None where it cannot be estimated. Pure premium is fitted only in a book with no counts."""

    experience: Experience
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

    @cached_property
    def histories(self) -> Histories | None:
        """Each policy's claims and expected claims over the fitted years, where the book has both."""
        if not (self.experience.has_histories and self.frequency and self.frequency.rates.base > 0):
            return None
        return Histories.of(self.experience, self.frequency.rates.of(self.experience.design), self.year_factors.weight)


def fit_measures(
    experience: Experience, portfolio: Portfolio, year_factors: YearFactors, *, has_policy_effects: bool
) -> Measures:
    """Fit each measure. A fitted trend and the relativities depend on each other, so they take turns."""
    settings = portfolio.tariff
    fitter = _Fitter(experience, portfolio, year_factors, has_policy_effects and experience.has_histories)
    measures = fitter.fit()
    for _ in range(_TREND_PASSES * ("fit" in (settings.frequency_trend, settings.severity_trend))):
        fitter = replace(fitter, year_factors=fitter.with_fitted_trends(measures))
        measures = fitter.fit()
    return measures


@dataclass(frozen=True)
class _Fitter:
    experience: Experience
    portfolio: Portfolio
    year_factors: YearFactors
    has_policy_effects: bool

    @property
    def design(self) -> Design:
        return self.experience.design

    def fit(self) -> Measures:
        """Fit severity first, since a judgement is about pure premium, and frequency makes up the difference."""
        shape, cells, sums = self.experience.shape, self.experience.by_cell, self.experience.sums
        exposure, claims = self._cells(sums.exposure), self._cells(sums.claims)
        cost = float(self.experience.yearly.cost @ (self.year_factors.weight * self.year_factors.costs))
        has_frequency = shape.counts and exposure.any()
        severity = frequency = pure = None
        try:
            if shape.amounts and claims.any():
                severity = self._ratios("claim", cells.claims, is_judged=not has_frequency)
            if has_frequency:
                frequency = self._frequency(severity)
            if shape.amounts and exposure.any() and not severity and self._cells(sums.cost).any():
                pure = self._balanced(self._ratios("cost", cells.exposure, is_judged=True), exposure, cost)
        except JudgementError as error:
            raise SettingsError(f"[[tariff.fixed]] cannot hold: {error}. Fix relativities nearer to 1.") from None
        if severity:
            expected = exposure * frequency.rates.of(self.design) if frequency else None
            volume = self._cells(sums.claims, self.year_factors.counts) if expected is None else expected
            severity = self._balanced(severity, volume, cost)
        return Measures(self.experience, self.year_factors, frequency, severity, pure)

    def with_fitted_trends(self, measures: Measures) -> YearFactors:
        year_factors, settings = self.year_factors, self.portfolio.tariff
        try:
            if settings.frequency_trend == "fit" and measures.frequency:
                claims = self.experience.yearly.claims
                volume = over_cells(self.experience.sums.exposure, measures.frequency.rates.of(self.design))
                levels = ratio(claims * year_factors.count_development, volume, otherwise=0)
                trend = fit_trend(year_factors.years.astype(float), levels, claims * (year_factors.weight > 0))
                year_factors = replace(year_factors, frequency_trend=trend)
            if settings.severity_trend == "fit" and (sizes := measures.severity or measures.pure_premium):
                # The observations are trended already, so what is fitted to them is a correction.
                assert sizes.capping
                quantile = LARGE_LOSS_QUANTILE if measures.severity else 1
                left = fit_trend(*sizes.capping.damped.yearly_ratios(scales_of(self.design, sizes), quantile))
                trend = Trend(*((1 + each) * (1 + year_factors.severity_trend.rate) - 1 for each in left))
                year_factors = replace(year_factors, severity_trend=trend)
        except ValueError as error:
            raise DataError(f'A trend of "fit" in [tariff] fails: {error}. State it, as in 0.05 for 5%.') from None
        return year_factors

    def _frequency(self, severity: FittedMeasure | None) -> FittedMeasure:
        experience, sums, weights = self.experience, self.experience.sums, self.experience.by_cell.exposure
        rules = rules_for(experience, self.portfolio, weights, severity.rates.relativities if severity else {})
        total = self._cells(sums.claims, self.year_factors.counts).sum()

        def fit_to(exposure: coo_array, claims: coo_array) -> FittedMeasure:
            # Counts stay as they happened, since credibility rests on them. Exposure carries the adjustment.
            adjusted = self._cells(exposure, 1 / self.year_factors.counts)
            fit = fit_frequency(self.design, adjusted, self._cells(claims), rules)
            return self._balanced(self._scaled(fit, weights, rules), self._cells(sums.exposure), total)

        measure = fit_to(sums.exposure, sums.claims)
        for _ in range(2 * bool(self.has_policy_effects and total > 0)):
            histories = Histories.of(experience, measure.rates.of(self.design), self.year_factors.weight)
            # With a gamma effect of shape α, a policy that expects E claims tells as much as α / (α + E) of them would.
            damping = 1 / (1 + histories.expected / prior_between_policies(*histories).alpha)
            exposure = experience.exposure_sums(r.exposure * damping[r.holder] for _, _, r in experience.exposure)
            claims = experience.loss_sums(experience.losses.claims * damping[experience.losses.holder])
            measure = replace(fit_to(exposure, claims), exposure=exposure, dispersion=histories.dispersion(damping))
        return measure

    def _observations(self, kind: Literal["claim", "cost"]) -> Sizes:
        """Return each claim's amount, or each exposure row's cost per exposure, at the tariff year's cost level.

        A row with a total for n claims is their mean, with a weight of n. A negative amount counts as nil.
        """
        experience, factors = self.experience, self.year_factors
        place, cell, holder, volume, amount, _ = experience.losses
        if kind == "cost":
            place = np.concatenate([np.full(len(part.cell), part.place) for part in experience.exposure])
            columns = zip(*((cell, rows.exposure, rows.cost) for _, cell, rows in experience.exposure), strict=True)
            cell, volume, amount = map(np.concatenate, columns)
            holders = [rows.holder for _, _, rows in experience.exposure if rows.holder is not None]
            holder = np.concatenate(holders) if holders else np.arange(len(cell))
        used = slice(None) if (is_used := (volume > 0) & (factors.weight > 0)[place]).all() else is_used
        place, volume = place[used], volume[used]
        level = factors.costs / factors.counts if experience.shape.counts else factors.costs
        values = np.maximum(amount[used] / volume, 0) * level.take(place)
        return Sizes(cell[used], holder[used], factors.years.take(place), volume * factors.weight.take(place), values)

    def _ratios(self, kind: Literal["claim", "cost"], weights: Floats, *, is_judged: bool) -> FittedMeasure:
        design, model, sizes = self.design, self.portfolio.model, self._observations(kind)
        rules = rules_for(self.experience, self.portfolio, weights, {} if is_judged else None)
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
        if self.has_policy_effects:
            _, correlation = sizes.clustering(scales_of(design, measure), caps)
            measure = replace(fit_under(caps, sizes.damped(correlation)), dispersion=1.0)
        return measure

    def _scaled(self, fit: Fit, weights: Floats, rules: Rules) -> FittedMeasure:
        """Scale each factor to a mean of 1, so that a new level gets an average rate. A judged one is so already."""
        relativities = dict(fit.relativities)
        for name in relativities.keys() - rules.judgements.keys():
            mean = np.average(relativities[name], weights=self.design.total(name, weights))
            relativities[name] = relativities[name] / mean
        return FittedMeasure(Rates(1, relativities), fit, weights)

    def _balanced(self, measure: FittedMeasure, volume: Floats, total: float) -> FittedMeasure:
        """Set the base rate with which volume × rate adds up to the total. It is never negative."""
        relativities = measure.rates.relativities
        base = ratio(max(total, 0), volume @ self.design.product(relativities), otherwise=0).item()
        return replace(measure, rates=Rates(base, relativities))

    def _cells(self, sums: coo_array, by_year: Floats | float = 1.0) -> Floats:
        """Return each cell's sum, under the years' weights."""
        return over_years(sums, self.year_factors.weight * by_year)


def scales_of(design: Design, measure: FittedMeasure) -> Floats:
    return np.maximum(design.product(measure.rates.relativities), 1e-12)
