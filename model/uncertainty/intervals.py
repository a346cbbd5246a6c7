"""How sure the relativities are, allowing for claims that cluster in policies and for shocks to a level's years."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from ...common.notices import Notice, notice
from ...estimators.assessment.intervals import LogErrors, log_errors
from ...estimators.assessment.shocks import Shocks, find_shocks
from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import Moments, ratio
from ...estimators.joint.tariff import LEAST_NOISE
from ..data.experience import Experience, over_years, scaled
from ..fit.fitting import Fitted
from ..methods.fitted_measures import FittedMeasure
from .dispersion import CellCounts, PolicyCounts

_BEYOND_CHANCE = 0.002
"""Shocks get a notice where a book with none would show them less often than this."""
_LEAST_SIZE_NOISE = 1e-6
"""Amounts that vary by less than this variance differ by rounding alone."""
Variances = dict[str, Floats]
"""The mean squared error of each log relativity, by term."""


class _MeasureErrors(NamedTuple):
    """The errors of one measure's log relativities by term, and the shocks that they allow for by factor."""

    terms: dict[str, LogErrors]
    shocks: dict[str, Shocks]


@dataclass(frozen=True)
class Intervals:
    """The errors of a fit's relativities, for each measure that has them, and the notices of yearly shocks."""

    variances: dict[str, Variances]
    notices: list[Notice]


def intervals_of(fit: Fitted) -> Intervals:
    """Return how far each relativity may be from the truth."""
    usual = fit.usual.measures
    errors = {}
    if usual.frequency and fit.experience.ordinary.yearly.claims @ usual.year_factors.weight > 0:
        errors["frequency"] = _frequency_errors(fit.usual, usual.frequency)
    if sizes := usual.severity or usual.pure_premium:
        errors["severity" if usual.severity else "pure_premium"] = _size_errors(fit.usual, sizes)
    variances = {
        measure: {term: error.mean_square for term, error in of_measure.terms.items()}
        for measure, of_measure in errors.items()
    }
    if "frequency" in variances and "severity" in variances:
        variances["pure_premium"] = {
            term: of_frequency + np.nan_to_num(variances["severity"][term])
            for term, of_frequency in variances["frequency"].items()
        }
    if fit.measures.usual:
        return Intervals(_about_the_usual_fit(fit, errors) if "pure_premium" in variances else {}, [])
    return Intervals(variances, _notices(fit, errors["frequency"].shocks) if "frequency" in errors else [])


def _about_the_usual_fit(fit: Fitted, errors: dict[str, _MeasureErrors]) -> dict[str, Variances]:
    """Return the errors of a method for pure premium, from the posterior that frequency and severity give."""
    chosen, usual = (version.measures.rates["pure_premium"].relativities for version in (fit, fit.usual))
    variances = {}
    for term in chosen:
        first, *others = (of_measure.terms[term] for of_measure in errors.values())
        distance = np.log(np.maximum(chosen[term], 1e-12) / np.maximum(usual[term], 1e-12))
        variance = first.variance + sum(np.nan_to_num(other.variance) for other in others)
        shift = first.shift + sum(other.shift for other in others) - distance
        variances[term] = LogErrors(variance, shift).mean_square
    return {"pure_premium": variances}


def _notices(fit: Fitted, shocks: dict[str, Shocks]) -> list[Notice]:
    """Return a notice for each factor whose frequency has clear shocks that the method takes for lasting effects."""
    if fit.settings.model.frequency == "buhlmann_straub":
        return []
    return [
        notice(
            "yearly_shocks",
            "A level's frequency differs from year to year beyond chance. The intervals allow for that, but the"
            ' relativities take such shocks as lasting. frequency = "buhlmann_straub" in [model] credits them less.'
            " The shocks are in",
            case="{factor} (about {spread:.0%} a year)",
            factor=factor,
            spread=of_factor.spread,
        )
        for factor, of_factor in shocks.items()
        if of_factor.p_value < _BEYOND_CHANCE and factor in fit.settings.factors
    ]


def _frequency_errors(fit: Fitted, frequency: FittedMeasure) -> _MeasureErrors:
    """Return the errors under the policies' dispersion, or else under that of the rows and the cells."""
    experience = fit.measures.evened
    design = experience.design
    losses = experience.losses
    year_factors = fit.measures.year_factors
    is_used = year_factors.weight > 0
    rates = frequency.rates.of(design)
    damping = frequency.damping
    exposure = experience.sums.exposure if frequency.exposure is None else frequency.exposure
    expected = scaled(exposure, frequency.year_term / year_factors.counts, rates)
    claims = experience.sums.claims if damping is None else experience.loss_sums(losses.claims * damping[losses.holder])
    shocks_beyond = partial(find_shocks, design, claims, expected, year_factors.weight, are_counts=True)

    if fit.dispersion is not None:
        policies = PolicyCounts(experience, rates, is_used, np.ones(experience.holders) if damping is None else damping)
        shocks = shocks_beyond(policies.between_years, least_dispersion=policies.if_independent)
        dispersion = max(frequency.dispersion or fit.dispersion, 1)
    else:
        credibilities = [term.credibility for term in frequency.fit.factors.values()]
        parameters = 1 + sum(credibility.sum() * (1 - 1 / len(credibility)) for credibility in credibilities)
        cells = CellCounts(experience, expected, is_used, parameters)
        shocks = shocks_beyond(cells.in_a_year, least_dispersion=1.0)
        dispersion = cells.over_the_years(*shocks)
    information = over_years(expected, year_factors.weight)
    weights = _level_weights(experience, frequency)
    return _MeasureErrors(log_errors(design, frequency.fit, information, dispersion, weights, shocks), shocks)


def _size_errors(fit: Fitted, sizes: FittedMeasure) -> _MeasureErrors:
    """Return the errors of severity, or of a cost that was fitted with no counts."""
    assert sizes.capping
    capping = sizes.capping
    seen = capping.seen
    dispersion = sizes.dispersion or capping.sizes.clustering(capping.scales, capping.caps)[0]
    noise = max((term.parameters.get("within", 0) for term in sizes.fit.factors.values()), default=0)
    information = ratio(seen.moments.weight, max(noise, LEAST_NOISE))
    cells = fit.experience.design.subset(seen.cells)
    shocks = _size_shocks(fit, sizes, dispersion)
    errors = log_errors(cells, sizes.fit, information, dispersion, _level_weights(fit.experience, sizes), shocks)
    for term, added in capping.added_variances.items():
        errors[term] = errors[term]._replace(variance=np.nan_to_num(errors[term].variance) + added)
    return _MeasureErrors(errors, shocks)


def _size_shocks(fit: Fitted, sizes: FittedMeasure, dispersion: float) -> dict[str, Shocks]:
    """Return the shocks to the capped amounts. A shock moves their logs alike, so these serve every method."""
    assert sizes.capping
    design = fit.experience.design
    year_weights = fit.measures.year_factors.weight
    observed = sizes.capping.damped
    ratios = np.minimum(observed.value, sizes.capping.caps) / observed.expected(sizes.capping.scales)
    if np.count_nonzero(year_weights) < 2 or not ratios.any():
        return {}
    weights = observed.weight / year_weights.take(observed.year)
    ratios /= np.average(ratios, weights=weights)
    moments = Moments.of(ratios, weights)
    years = len(year_weights)

    def noise_beside(factor: str) -> float:
        """Return the variance within a level's year. Where each has one row, the fit has taken any shocks as noise."""
        places = design.codes[factor].take(observed.cell).astype(np.intp) * years + observed.year
        within = moments.pooled(places, design.sizes[factor] * years).within
        return within * dispersion if np.isfinite(within) else np.inf

    coordinates = observed.cell, observed.year
    actual, expected = (
        coo_array((values, coordinates), (design.cells, years)) for values in (weights * ratios, weights)
    )
    return find_shocks(
        design, actual, expected, year_weights, noise_beside, least_dispersion=_LEAST_SIZE_NOISE, are_counts=False
    )


def _level_weights(experience: Experience, measure: FittedMeasure) -> dict[str, Floats]:
    return {factor: experience.design.total(factor, measure.weights) for factor in experience.features}
