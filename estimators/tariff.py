"""The tariff's models: rate = base × Π relativity(level), fitted jointly on cells."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from .cycle import Design, FactorFit, Fit, Relativities, cycle
from .gamma_prior import fit_gamma_prior
from .inputs import Floats
from .moments import Moments, ratio
from .one_way import empirical_bayes


@dataclass(frozen=True)
class Rates:
    base: float
    relativities: Relativities

    @classmethod
    def balanced(cls, design: Design, fit: Fit, *, weights: Floats, volume: Floats, total: float) -> Self:
        """Scale each factor to a weighted mean of 1, and the base so that volume × rate adds up to the total."""
        relativities = {
            factor: values / np.average(values, weights=design.total(factor, weights))
            for factor, values in fit.relativities.items()
        }
        return cls(total / float(volume @ design.product(relativities)), relativities)

    def of(self, design: Design) -> Floats:
        return self.base * design.product(self.relativities)

    def __mul__(self, other: Self) -> Self:
        both = {factor: values * other.relativities[factor] for factor, values in self.relativities.items()}
        return type(self)(self.base * other.base, both)


def fit_frequency(design: Design, exposure: Floats, claims: Floats) -> Fit:
    """Each relativity is a Poisson/gamma posterior mean: (α + claims) / (α + expected claims)."""
    observed = {factor: design.total(factor, claims) for factor in design.codes}

    def step(factor: str, others: Floats, alpha: float | None = None) -> FactorFit:
        expected = design.total(factor, exposure * others)
        if np.count_nonzero(expected) < 2:
            return _no_effect(len(expected))
        prior = fit_gamma_prior(observed[factor], expected, alpha=alpha)
        credibility = prior.mean * expected / (prior.alpha + prior.mean * expected)
        return FactorFit(prior.relativities(observed[factor], expected), credibility, {"alpha": prior.alpha})

    return cycle(design, partial(step, alpha=1.0), step)


def fit_ratios(design: Design, cells: Moments) -> Fit:
    """Bühlmann-Straub on each observation's ratio to the other factors: claim amounts, or costs per exposure."""

    def step(factor: str, others: Floats, fitted: bool = True) -> FactorFit:
        levels = cells.divided(others).pooled(design.codes[factor], design.sizes[factor])
        if levels.groups < 2 or levels.grand_mean <= 0 or (fitted and np.isnan(levels.within)):
            return _no_effect(design.sizes[factor])
        within, between = (levels.within, levels.between) if fitted else (_mean_weight(levels), 1.0)
        credibility = levels.credibility(within, between)
        collective = levels.collective(credibility)
        parameters = {"within": within / collective**2, "between": between / collective**2}
        return FactorFit(1 + credibility * (levels.mean / collective - 1), credibility, parameters)

    return cycle(design, partial(step, fitted=False), step)


def fit_logs(design: Design, cells: Moments, *, constrained: bool) -> Fit:
    """Empirical Bayes on the logs of positive claims less the other factors', and then constrained if asked.

    The constraint applies to the converged posteriors. Inside the cycle, correlated factors would stretch against
    each other and never settle.
    """

    def residuals(factor: str, others: Floats) -> Moments:
        return cells.shifted(-np.log(others)).pooled(design.codes[factor], design.sizes[factor])

    def first(factor: str, others: Floats) -> FactorFit:
        levels = residuals(factor, others)
        if levels.groups < 2:
            return _no_effect(design.sizes[factor])
        credibility = levels.credibility(_mean_weight(levels), 1.0)
        return FactorFit(np.exp(credibility * (levels.mean - levels.collective(credibility))), credibility, {})

    def then(factor: str, others: Floats, stretched: bool = False) -> FactorFit:
        levels = residuals(factor, others)
        if levels.groups < 2 or np.isnan(levels.within):
            return _no_effect(design.sizes[factor])
        seen = levels.weight > 0  # A level with no claim has no part in the spread that is matched.
        fit = empirical_bayes(levels.subset(seen))
        effects, credibility = np.zeros((2, len(seen)))
        effects[seen] = (fit.posterior.constrained if stretched else fit.posterior.means) - fit.collective
        credibility[seen] = fit.credibility
        return FactorFit(np.exp(effects), credibility, {"within": fit.within, "between": fit.between})

    fit = cycle(design, first, then)
    if not constrained:
        return fit
    rates = design.product(fit.relativities)
    others = {factor: rates / values[design.codes[factor]] for factor, values in fit.relativities.items()}
    return replace(fit, factors={factor: then(factor, rest, stretched=True) for factor, rest in others.items()})


def _mean_weight(levels: Moments) -> float:
    """As a credibility constant, this shrinks a level by one typical observation, whatever the unit of weight."""
    return ratio(levels.weight.sum(), levels.count.sum()).item()


def _no_effect(levels: int) -> FactorFit:
    return FactorFit(np.ones(levels), np.zeros(levels), {})
