"""Fitting frequency or pure premium jointly, by Bühlmann-Straub on each level's yearly ratios.

The normal/normal update gives the same estimate, and may have its variances and its mean stated.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import coo_array

from ..basics.inputs import Codes, Floats
from ..basics.moments import Moments, ratio, total_by
from ..priors.gaussian import LikelihoodSlopes
from ..priors.sway import Sway
from .cycle import FactorFit, Fit, Sweeper
from .design import Design
from .tariff import LEAST_NOISE, NO_RULES, Rules, UnsupportedError, mean_weight, no_effect


def fit_years(
    design: Design,
    exposure: coo_array,
    observed: coo_array,
    rules: Rules = NO_RULES,
    *,
    are_counts: bool,
    least_dispersion: float = 0.0,
) -> Fit:
    """Fit the claims or the cost per unit of exposure. Both matrices have a row per cell and a column per year.

    A level has one observation for each year: what it had, over its exposure times the other factors' relativities.
    Where a factor is in doubt, a few years that happen to agree do not take its dispersion below `least_dispersion`.
    """
    design = rules.terms_of(design)
    totals = design.tables(observed)
    whole_exposure = exposure.data.sum()
    dispersions: dict[str, float] = {}

    def step(factor: str, volumes: coo_array, *, is_fitted: bool = True) -> FactorFit:
        # A stated variance is for one unit of exposure, so the weights keep the exposure's total.
        levels = _by_level(totals[factor], volumes.toarray() * whole_exposure / volumes.data.sum())
        stated = rules.stated.get(factor) if is_fitted else None
        if not (stated and rules.has_stated_level) and (levels.groups < 2 or levels.grand_mean <= 0):
            return no_effect(design.sizes[factor])
        if not is_fitted:
            within, between = mean_weight(levels), 1.0
        elif stated:
            within, between = stated.within, stated.between
        elif factor in rules.unshrunk:
            within, between = 0.0, 1.0
        elif np.isnan(levels.within):
            raise UnsupportedError(f"no level of {factor} has two years, to show how a level's years vary")
        else:
            within, between = levels.within, levels.between
            if rules.is_in_doubt(factor):
                within = max(within, least_dispersion * levels.grand_mean)
                between = (levels.mean_square_between - within) / levels.typical_weight

        credibility = levels.credibility(within, between)
        if stated and rules.has_stated_level:
            collective = stated.mean
        elif factor in rules.unshrunk or rules.is_learned(factor) or (is_fitted and rules.is_in_doubt(factor)):
            collective = levels.grand_mean
        else:
            collective = levels.collective(credibility)
        if collective <= 0:
            return no_effect(design.sizes[factor])
        dispersions[factor] = _dispersion(levels, within, collective, are_counts, is_learned=rules.is_learned(factor))
        relativities = np.maximum(1 + credibility * (levels.mean / collective - 1), 0)
        parameters = {"within": within, "between": between}
        evidence = _evidence(levels, collective, dispersions[factor])
        expected = float(collective * levels.weight @ relativities)
        if are_counts:
            sway = Sway.of_counts(len(relativities))
        else:
            sway = Sway.of_ratios(levels, dispersions[factor] / collective, are_claims=False)
        return FactorFit(relativities, credibility, parameters, evidence, expected=expected, sway=sway)

    fit = rules.fit(Sweeper(design, exposure, _yearly_pooler), partial(step, is_fitted=False), step)
    if len(design.codes) == 1:
        [(factor, codes)] = design.codes.items()
        alone = step(factor, _yearly_pooler(exposure, codes, design.sizes[factor])(np.ones(design.cells)))
        fit = replace(fit, surplus=alone.surplus_over(observed.data.sum()))
    if are_counts:  # The intervals take counts as independent claims would give them, and allow for dispersion anew.
        factors = {name: _undispersed(term, dispersions.get(name, 1)) for name, term in fit.factors.items()}
        fit = replace(fit, factors=factors)
    return fit


def _by_level(totals: Floats, weights: Floats) -> Moments:
    """Return each level's moments of its yearly ratios. Both tables have a row per level and a column per year."""
    levels, years = weights.shape
    ratios = Moments.of(ratio(totals, weights, otherwise=0).ravel(), weights.ravel())
    return ratios.pooled(np.repeat(np.arange(levels), years), levels)


def _dispersion(levels: Moments, within: float, collective: float, are_counts: bool, *, is_learned: bool) -> float:
    """Return a total's variance over its mean. Counts have at least Poisson's, and a learned prior finds their own."""
    if are_counts:
        return 1.0 if is_learned else max(within / collective, 1.0)
    return max(within / collective, LEAST_NOISE * collective * levels.weight.sum())


def _evidence(levels: Moments, collective: float, dispersion: float) -> LikelihoodSlopes:
    """Return the slopes of the likelihood of totals whose variance is `dispersion` times their mean."""
    actual = np.maximum(levels.weight * levels.mean, 0) / dispersion
    expected = collective * levels.weight / dispersion
    return lambda logs: (actual - expected * np.exp(logs), expected * np.exp(logs))


def _undispersed(fit: FactorFit, dispersion: float) -> FactorFit:
    if (dispersed := fit.evidence) is None:
        return fit

    def evidence(logs: Floats) -> tuple[Floats, Floats]:
        slope, information = dispersed(logs)
        return slope * dispersion, information * dispersion

    return fit._replace(evidence=evidence)


def _yearly_pooler(exposure: coo_array, codes: Codes, size: int) -> Callable[[Floats], coo_array]:
    """Return a function from the cells' rates to each level's exposure times those rates, by year."""
    years = exposure.shape[1]
    places = codes.take(exposure.row).astype(np.intp) * years + exposure.col
    every_place = np.divmod(np.arange(size * years), years)

    def pool(others: Floats) -> coo_array:
        volumes = total_by(places, exposure.data * others.take(exposure.row), size * years)
        return coo_array((volumes, every_place), (size, years))

    return pool
