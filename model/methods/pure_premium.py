"""Fitting pure premium as one measure, to each level's yearly cost, as `model.pure_premium` asks.

The usual fit comes first. It gives the trends, the ultimates and any caps, none of which depends on the method.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array

from ...estimators.basics.moments import ratio
from ...estimators.joint.thinness import dispersion_of_cost
from ...estimators.joint.yearly import fit_years
from ...estimators.losses.layers import Credit, outlier_caps
from ..data.experience import over_years, scaled
from ..plan import FitSettings
from .choices import as_choice_of, own_total, stated_spreads
from .fitted_measures import FittedMeasure, FittedMeasures
from .levels import balanced, complement, own_base, with_means_of_one, with_own_level
from .rules import rules_for
from .severity import Capping, excess_as_reported


def fit_pure_premium(usual: FittedMeasures, settings: FitSettings) -> FittedMeasures:
    """Return the measures with the method's pure premium in place of the `usual` ones. With no cost, those stay."""
    method = settings.model.pure_premium
    assert method
    experience = usual.experience.ordinary
    factors = usual.year_factors
    exposure = over_years(experience.sums.exposure, factors.weight)
    if not (exposure.any() and (usual.severity or usual.pure_premium or stated_spreads(settings, method))):
        return usual

    design = experience.design
    weights = experience.by_cell.exposure
    offsets = complement(experience, settings, weights, {})
    rules = rules_for(experience, settings, factors.weight, weights, {}, offsets, method)
    measures = [measure for measure in (usual.frequency, usual.severity, usual.pure_premium) if measure]
    term = np.prod([np.ones(len(factors.years)), *(measure.year_term for measure in measures)], axis=0)
    capping = usual.severity.capping if usual.severity and settings.states_a_cap else None
    if rules.learns_all(design):
        capping = _with_outliers_capped(usual, capping)

    # An immature year has shown only a share of its cost, and so counts as that share of its exposure.
    volume = scaled(usual.evened.sums.exposure, factors.weight / factors.cost_development)
    cost = scaled(_capped_cost(usual, capping), factors.frequency_factors * factors.severity_factors / term)
    least = _least_dispersion(usual, capping) if rules.trust < 1 else 0.0
    with as_choice_of("pure_premium", method):
        adjusted = scaled(volume, 1.0, design.product(offsets))
        fit = fit_years(design, adjusted, cost, rules, are_counts=False, least_dispersion=least)
    terms = dict(fit.factors)
    for name, uplifts in capping.credit.relativities.items() if capping else ():
        terms[name] = rules.judged(name, terms[name]._replace(relativities=terms[name].relativities * uplifts))
    fit = replace(fit, factors=terms)

    rates = with_means_of_one(design, fit, weights, rules, offsets)
    pure = balanced(design, FittedMeasure(rates, fit, weights, term), exposure, usual.expected_cost)
    if not settings.projection.balance:
        total = own_total(settings, method, volume.data.sum(), cost.data.sum(), fit.surplus)
        base = own_base(design, rates, over_years(volume, np.ones(len(term))), total)
        pure = with_own_level(design, replace(pure, own_base=base), exposure, _cost_outside(usual, capping))
    return replace(usual, frequency=None, severity=None, pure_premium=pure, usual=usual)


def _least_dispersion(usual: FittedMeasures, capping: Capping | None) -> float:
    """Return the cost's variance over its mean that the claims' own sizes imply. With no counts, a cost is a claim."""
    measure = usual.severity or usual.pure_premium
    if not (measure and measure.capping):
        return 0.0
    sizes = measure.capping.sizes
    if not usual.severity:
        return dispersion_of_cost(np.ones(len(sizes.value)), sizes.weight * sizes.value)
    return dispersion_of_cost(sizes.weight, np.minimum(sizes.value, capping.caps if capping else np.inf))


def _with_outliers_capped(usual: FittedMeasures, stated: Capping | None) -> Capping | None:
    """Return any `stated` caps, lowered for the few claims that stand out most, as learned priors need."""
    sized = usual.severity or usual.pure_premium
    if not (sized and sized.capping):
        return stated
    capping = stated or sized.capping._replace(caps=np.full(len(sized.capping.caps), np.inf), credit=Credit({}, {}))
    return capping._replace(caps=outlier_caps(capping.sizes, capping.scales, capping.caps))


def _capped_cost(usual: FittedMeasures, capping: Capping | None) -> coo_array:
    """Return the ordinary claims' cost by cell and year, under the years' weights, less what is above any caps."""
    factors = usual.year_factors
    cost = scaled(usual.evened.sums.cost, factors.weight)
    if capping is None:
        return cost
    sizes = capping.sizes
    excess = excess_as_reported(capping, usual.experience, factors)
    return coo_array(cost - coo_array((excess, (sizes.cell, sizes.year)), cost.shape))


def _cost_outside(usual: FittedMeasures, capping: Capping | None) -> float:
    """Return the part of the expected cost that the fit did not see: events, and the excess or its load."""
    factors = usual.year_factors
    whole = float(factors.weight @ (usual.evened.yearly.cost * factors.costs))
    seen = float(scaled(_capped_cost(usual, capping), factors.costs).data.sum())
    events = (usual.experience.yearly.cost - usual.experience.ordinary.yearly.cost) * factors.event_development
    ultimate = float(
        factors.weight @ ((usual.ultimate_cost - events) * factors.frequency_factors * factors.severity_factors)
    )
    return usual.expected_cost - ultimate * ratio(seen, whole, otherwise=1).item()
