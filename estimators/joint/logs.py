"""Fitting the logs of claims jointly, by the six methods of the one-way ANOVA (Kim and Kim 2013, 2014)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from ..basics.inputs import Codes, Floats
from ..basics.moments import Moments
from ..one_way import NormalFit, empirical_bayes, plug_in
from ..priors.sway import Sway
from .cycle import FactorFit, Fit, Sweeper
from .design import Design
from .tariff import LEAST_LEARNED_NOISE, LEAST_NOISE, NO_RULES, Rules, UnsupportedError, mean_weight, no_effect, without
from .thinness import noise_of_logs

LogMethod = Literal["bayes", "bayes_balanced", "cb", "eb", "eb_balanced", "ceb"]
TAKE_A_PRIOR = ("bayes", "bayes_balanced", "cb")
_BALANCED = ("bayes_balanced", "eb_balanced")
_CONSTRAINED = ("cb", "ceb")
_FLAT_WITHOUT_EVIDENCE = ("eb", "ceb")
"""Where no level has two claims, these methods have always given a flat rate and a notice. The others stop."""


def fit_logs(
    design: Design, cells: Moments, rules: Rules = NO_RULES, *, method: LogMethod, loss_weight: float = 0.5
) -> Fit:
    """Fit the logs of positive claims, less the other factors', by one method of the ANOVA.

    A constraint applies to the converged posteriors. Inside the cycle, correlated factors would stretch against each
    other and never settle. Both it and balanced loss restore spread that shrinkage took, so neither is smoothed.
    """
    design = rules.terms_of(design)
    observed_weight = loss_weight if method in _BALANCED else 0.0

    def lightly_shrunk(factor: str, levels: Moments) -> FactorFit:
        if levels.groups < 2:
            return no_effect(design.sizes[factor])
        credibility = levels.credibility(mean_weight(levels), 1.0)
        return FactorFit(np.exp(credibility * (levels.mean - levels.collective(credibility))), credibility, {})

    def by_the_method(factor: str, levels: Moments, *, is_stretched: bool = False) -> FactorFit:
        seen = levels.weight > 0  # A level with no claim has no part in the spread that is matched.
        fit = _normal_fit(factor, levels.subset(seen), rules, method)
        if fit is None:
            return no_effect(design.sizes[factor])
        weight = 1.0 if factor in rules.unshrunk else observed_weight
        shrunk = fit.posterior.constrained if is_stretched else fit.posterior.means
        effects, credibility = np.zeros((2, len(seen)))
        effects[seen] = weight * fit.groups.mean + (1 - weight) * shrunk - fit.collective
        credibility[seen] = weight + (1 - weight) * fit.credibility
        noise = max(fit.within, LEAST_LEARNED_NOISE if rules.is_learned(factor) else LEAST_NOISE)

        def evidence(logs: Floats) -> tuple[Floats, Floats]:
            information = levels.weight / noise
            return information * (levels.mean - fit.collective - logs), information

        parameters = {"within": fit.within, "between": fit.between}
        sway = Sway.of_logs(levels, noise) if rules.is_learned(factor) else None
        return FactorFit(np.exp(effects), credibility, parameters, evidence, sway=sway)

    is_smoothed = method not in (*_BALANCED, *_CONSTRAINED) or rules.trust < 1
    cycle_rules = rules if is_smoothed else replace(rules, places={})
    fit = cycle_rules.fit(Sweeper(design, cells, _residuals), lightly_shrunk, by_the_method)
    factors = dict(fit.factors)
    for factor in filter(rules.can_stretch, fit.factors if method in _CONSTRAINED else ()):
        pool = _residuals(cells, design.codes[factor], design.sizes[factor])
        levels = pool(design.scales(without(fit.relativities, factor)))
        factors[factor] = rules.judged(factor, by_the_method(factor, levels, is_stretched=True))
    return replace(fit, factors=factors)


def _normal_fit(factor: str, levels: Moments, rules: Rules, method: LogMethod) -> NormalFit | None:
    """Return the levels' mean logs under the method's prior, or None if they cannot be compared."""
    if levels.groups < 2:
        return None
    if factor in rules.unshrunk:
        return NormalFit(levels, levels.grand_mean, between=0, within=float(np.nan_to_num(levels.within, nan=1)))
    if stated := rules.stated.get(factor):
        credibility = levels.credibility(stated.within, stated.between)
        collective = stated.mean if rules.has_stated_level else levels.collective(credibility)
        return NormalFit(levels, collective, stated.between, stated.within)
    if np.isnan(levels.within):
        if method in _FLAT_WITHOUT_EVIDENCE:
            return None
        raise UnsupportedError(f"no level of {factor} has two positive claims, to show how claims vary within a level")
    if rules.is_in_doubt(factor):
        within = noise_of_logs(levels)
        between = max(levels.mean_square_between - within, 0) / levels.typical_weight
        return NormalFit(levels, levels.collective(levels.credibility(within, between)), between, within)
    return plug_in(levels, levels.between) if method in TAKE_A_PRIOR else empirical_bayes(levels)


def _residuals(logs: Moments, codes: Codes, size: int) -> Callable[[Floats], Moments]:
    """Return a function from the cells' rates to each level's moments of the log claims less the log rates."""
    return lambda others: logs.shifted(-np.log(others)).pooled(codes, size)
