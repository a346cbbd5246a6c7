"""Averaging the uncharged factors out of a fit's rates, over the mix of them that the whole book has."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio, total_by
from ...estimators.joint.cycle import FactorFit
from ...estimators.joint.design import Relativities, factors_of, is_pair
from ...estimators.joint.judgement import Judgement
from ...estimators.joint.tariff import FittedRates
from ..data.experience import Experience, over_years
from ..methods.fitted_measures import FittedMeasures
from ..methods.rules import rules_for
from ..plan import FitSettings


def charged_rates(measures: FittedMeasures, settings: FitSettings) -> dict[str, FittedRates]:
    """Return the rates by the charged factors alone, by measure. Each base keeps its total."""
    all_rates = measures.rates
    experience = measures.experience
    design = experience.design
    if len(settings.charged) == len(design.codes):
        return all_rates
    year_factors = measures.year_factors
    volume = over_years(experience.sums.exposure, year_factors.weight)
    if not volume.any():
        volume = over_years(experience.sums.claims, year_factors.weight * year_factors.counts)
    charged = {}
    for measure, relativities in _charged_relativities(measures, settings, volume).items():
        rates = FittedRates(all_rates[measure].base, relativities)
        scale = ratio(volume @ all_rates[measure].of(design), volume @ rates.of(design), otherwise=1).item()
        charged[measure] = replace(rates, base=rates.base * scale)
    if measures.frequency and measures.severity:
        base = ratio(charged["pure_premium"].base, charged["frequency"].base, otherwise=0).item()
        charged["severity"] = replace(charged["severity"], base=base)
    return charged


def _charged_relativities(measures: FittedMeasures, settings: FitSettings, volume: Floats) -> dict[str, Relativities]:
    """Return each measure's charged terms. A factor that is paired with an uncharged one takes the pair's mean."""
    experience = measures.experience
    all_rates = measures.rates
    factors = settings.charged
    charged = {
        measure: {term: values for term, values in rates.relativities.items() if set(factors_of(term)) <= set(factors)}
        for measure, rates in all_rates.items()
    }
    means = {measure: _pair_means(experience, rates, factors, volume) for measure, rates in all_rates.items()}
    if not any(means.values()):
        return charged
    is_product = bool(measures.frequency and measures.severity)
    if is_product:  # A mean severity is weighted by claims.
        of_cost = means.pop("pure_premium")
        means["severity"] = {name: ratio(of_cost[name], means["frequency"][name], otherwise=1) for name in of_cost}
    for measure in sorted(means, reverse=True):  # Severity comes first, since frequency bears any judgement.
        weights = getattr(measures, measure).weights
        judgements: Mapping[str, Judgement] = {}
        if settings.binds_pure_premium and not (is_product and measure == "severity"):
            others = charged["severity"] if is_product else {}
            year_weights = measures.year_factors.weight
            judgements = rules_for(experience, settings, year_weights, weights, others, {}, None).judgements
        for name, mean in means[measure].items():
            values = charged[measure][name] * mean
            level_weights = experience.design.total(name, weights)
            values *= ratio(level_weights.sum(), level_weights @ values, otherwise=1)
            if name in judgements:
                values = judgements[name].apply(FactorFit(values, np.zeros(len(values)), {})).relativities
            charged[measure][name] = values
    if is_product:
        charged["pure_premium"] = {
            term: values * charged["severity"][term] for term, values in charged["frequency"].items()
        }
    return charged


def _pair_means(experience: Experience, rates: FittedRates, charged: Sequence[str], volume: Floats) -> Relativities:
    """Return, for each charged factor that has pairs with uncharged ones, its levels' means of those pairs.

    Every level is given the whole book's mix of the uncharged factors, and not its own, which would be a proxy.
    """
    design = experience.design
    terms = rates.relativities
    uncharged_terms = {term: values for term, values in terms.items() if set(factors_of(term)).isdisjoint(charged)}
    means = {}
    for factor in charged:
        tables = {}
        for term in filter(is_pair, terms):
            first, second = factors_of(term)
            table = terms[term].reshape(design.sizes[first], design.sizes[second])
            if first == factor and second not in charged:
                tables[second] = table
            elif second == factor and first not in charged:
                tables[first] = table.T
        if tables:
            _, partners, places = experience.merged(tables.keys())
            mix = total_by(places, volume * design.product(uncharged_terms), partners.cells)
            pairs = np.prod([table[:, partners.codes[partner]] for partner, table in tables.items()], axis=0)
            means[factor] = ratio(pairs @ mix, mix.sum(), otherwise=1)
    return means
