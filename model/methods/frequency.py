"""Fitting the number of claims for a unit of exposure."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.sparse import coo_array

from ...estimators.basics.inputs import Floats
from ...estimators.joint.design import Relativities
from ...estimators.joint.tariff import Rules, fit_frequency
from ...estimators.joint.year_term import year_term, years_bias_factors
from ...estimators.joint.yearly import fit_years
from ..data.experience import Experience, over_years, scaled
from ..data.facts import ExposureRows
from ..data.histories import Histories, prior_between_policies
from ..plan import FitSettings
from ..projection.year_factors import YearFactors
from .choices import as_choice_of, own_total
from .fitted_measures import FittedMeasure
from .levels import complement, own_base, with_means_of_one
from .rules import rules_for
from .terms import count_dispersion

_POLICY_EFFECT_PASSES = 2


@dataclass(frozen=True)
class FrequencyFitter:
    """Fits relativities to the counts of ordinary claims.

    Counts stay as they happened, since credibility rests on them. Exposure carries the development and the trend.
    """

    experience: Experience
    settings: FitSettings
    year_factors: YearFactors
    weights: Floats
    """A weight per cell, under which each factor's relativities are to have a mean of 1."""
    others: Relativities
    """The severity's relativities, where judgements and the complement hold for the product."""

    def fit(self, *, has_policy_effects: bool) -> FittedMeasure:
        """Return the frequency, with a base of 1."""
        experience = self.experience
        weight = self.year_factors.weight
        sums = experience.sums
        measure = self._fit_to(sums.exposure, sums.claims, self._with_dispersion())
        if not (has_policy_effects and over_years(sums.claims, weight).any()):
            return measure
        for _ in range(_POLICY_EFFECT_PASSES):
            histories = Histories.of(experience, measure.rates.of(experience.design), weight, self._as_reported)
            # With a gamma effect of shape α, a policy that expects E claims tells as much as α / (α + E) of them would.
            alpha = prior_between_policies(histories.claims, histories.expected).alpha
            damping = 1 / (1 + histories.expected / alpha)
            exposure = experience.exposure_sums(partial(_damped_exposure, damping))
            claims = experience.loss_sums(experience.losses.claims * damping[experience.losses.holder])
            measure = self._fit_to(exposure, claims, self._rules)  # The effects allow for the dispersion themselves.
            measure = replace(measure, exposure=exposure, damping=damping, dispersion=histories.dispersion(damping))
        return measure

    def _fit_to(self, exposure: coo_array, claims: coo_array, rules: Rules) -> FittedMeasure:
        """Fit some exposure and claims by cell and year, by the method that the settings choose."""
        design = self.experience.design
        method = self.settings.model.frequency
        weight = self.year_factors.weight
        volume = over_years(exposure, weight * self._as_reported)
        counts = over_years(claims, weight)
        if method == "buhlmann_straub":
            by_year = scaled(exposure, weight * self._as_reported, design.product(self._offsets))
            with as_choice_of("frequency", method):
                fit = fit_years(design, by_year, scaled(claims, weight), rules, are_counts=True)
        else:
            adjusted = volume * design.product(self._offsets) if self._offsets else volume
            fit = fit_frequency(design, adjusted, counts, rules, is_constrained=method == "ceb")
        rates = with_means_of_one(design, fit, self.weights, rules, self._offsets)
        measure = FittedMeasure(rates, fit, self.weights, self._year_term)
        if self.settings.projection.balance:
            return measure
        total = own_total(self.settings, self.settings.frequency_prior, volume.sum(), counts.sum(), fit.surplus)
        return replace(measure, own_base=own_base(design, rates, volume, total))

    def _with_dispersion(self) -> Rules:
        """Return the rules, with any learned priors told how much the policies' claims cluster."""
        rules = self._rules
        if not rules.learning:
            return rules
        offsets = self.experience.design.product(self._offsets) if self._offsets else 1
        dispersion = count_dispersion(self.experience, self.year_factors.weight, offsets, self._as_reported)
        return replace(rules, learning=replace(rules.learning, dispersion=dispersion))

    @cached_property
    def _offsets(self) -> Relativities:
        return complement(self.experience, self.settings, self.weights, self.others)

    @cached_property
    def _rules(self) -> Rules:
        settings = self.settings
        weight = self.year_factors.weight
        prior = settings.frequency_prior
        return rules_for(self.experience, settings, weight, self.weights, self.others, self._offsets, prior)

    @property
    def _as_reported(self) -> Floats:
        """Each year's reported frequency over the tariff's."""
        return self._year_term / self.year_factors.counts

    @cached_property
    def _year_term(self) -> Floats:
        """Each year's own level of frequency, or ones where the years would bias no factor."""
        experience = self.experience
        weight = self.year_factors.weight
        exposure_weight = weight / self.year_factors.counts
        by_year = map(experience.by_year, experience.design.codes)
        tables = ((sums.exposure * exposure_weight, sums.claims * weight) for sums in by_year)
        if not (self.settings.model.year_term and years_bias_factors(tables, weight.mean())):
            return np.ones(len(weight))
        claims = experience.loss_sums(experience.losses.claims * weight.take(experience.losses.place))
        return year_term(experience.design, experience.sums.exposure, exposure_weight, claims, weight)


def _damped_exposure(damping: Floats, rows: ExposureRows) -> Floats:
    return rows.exposure * damping[rows.holder]
