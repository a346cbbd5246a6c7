"""The tariff's models: rate = base × Π relativity(level), fitted jointly on cells."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from ..basics.inputs import Codes, Floats
from ..basics.moments import Moments, ratio, total_by
from ..gamma_prior import GammaPrior, fit_gamma_prior
from ..one_way import empirical_bayes
from .cycle import FactorFit, FactorStep, Fit, Seen, Sweeper
from .design import Design, Relativities
from .judgement import Judgement
from .learning import LearnedPrior, Learning
from .plain import PlainPrior
from .term_priors import TermPrior, fit_terms

_MANY_LEVELS = 1000
"""With more levels, the likelihood of α is sharp and slow to scan, so each sweep starts from the last one's α."""
_LEAST_NOISE = 1e-9
"""Where all of a level's claims are equal, its information is great and not infinite."""


@dataclass(frozen=True)
class FittedRates:
    """A base rate and its relativities. Two multiply, as frequency and severity do to give pure premium."""

    base: float
    relativities: Relativities

    def of(self, design: Design) -> Floats:
        """Return each cell's rate."""
        return self.base * design.product(self.relativities)

    def __mul__(self, other: Self) -> Self:
        both = {factor: values * other.relativities[factor] for factor, values in self.relativities.items()}
        return type(self)(self.base * other.base, both)


class JudgementError(ValueError):
    """A factor's fixed levels and direction cannot be met."""


@dataclass(frozen=True)
class Rules:
    """What is known of some factors, apart from their claims."""

    places: Mapping[str, Floats] = field(default_factory=dict)
    """For each factor that may be smoothed, each level's place in the order of its bands."""
    judgements: Mapping[str, Judgement] = field(default_factory=dict)
    trust: float = 1.0
    """The chance that a factor has any effect, before its claims are seen."""
    learning: Learning | None = None
    """The terms whose priors are learned, which may be pairs. Every other factor has a plain prior."""

    def terms_of(self, design: Design) -> Design:
        """Return the design with each learned pair as one more factor."""
        return design.with_terms(self.learning.choosers) if self.learning else design

    def is_learned(self, term: str) -> bool:
        """Return whether a term's prior is learned, and not plain."""
        return self.learning is not None and term in self.learning.choosers

    def fit(self, sweeper: Sweeper[Seen], first: FactorStep[Seen], step: FactorStep[Seen]) -> Fit:
        """Give each term its prior, and fit them all. `first` shrinks a factor lightly, and `step` by credibility."""
        priors: dict[str, TermPrior[Seen]] = {}
        for term in sweeper.design.sizes:
            judge = partial(self.judged, term) if term in self.judgements else None
            if self.learning and self.is_learned(term):
                priors[term] = LearnedPrior(term, sweeper.design, self.learning, partial(step, term), self.trust, judge)
            else:
                places = self.places.get(term)
                priors[term] = PlainPrior(partial(first, term), partial(step, term), places, self.trust, judge)
        return fit_terms(sweeper, priors, self.learning.dispersion if self.learning else lambda _: 1.0)

    def judged(self, factor: str, fit: FactorFit) -> FactorFit:
        """Return a factor's fit with its fixed levels and direction applied, if it has any."""
        try:
            return self.judgements[factor].apply(fit) if factor in self.judgements else fit
        except ValueError as error:
            raise JudgementError(f"in {factor}, {error}") from None


NO_RULES = Rules()


def fit_frequency(design: Design, exposure: Floats, claims: Floats, rules: Rules = NO_RULES) -> Fit:
    """Fit frequency. Each relativity is a Poisson/gamma posterior mean: (α + claims) / (α + expected claims)."""
    design = rules.terms_of(design)
    observed = {factor: design.total(factor, claims) for factor in design.codes}
    shapes: dict[str, float] = {}

    def step(factor: str, expected: Floats, alpha: float | None = None) -> FactorFit:
        if np.count_nonzero(expected) < 2:
            return _no_effect(len(expected))
        if rules.is_learned(factor):  # Only the evidence is wanted.
            prior = GammaPrior(np.inf, float(observed[factor][expected > 0].sum() / expected.sum()))
            if not prior.mean:
                return _no_effect(len(expected))
        else:
            prior = fit_gamma_prior(observed[factor], expected, alpha=alpha, near=shapes.get(factor))
        if alpha is None and len(expected) > _MANY_LEVELS:
            shapes[factor] = prior.alpha
        scaled = prior.mean * expected
        counts = np.where(expected > 0, observed[factor], 0)

        def evidence(logs: Floats) -> tuple[Floats, Floats]:
            return counts - scaled * np.exp(logs), scaled * np.exp(logs)

        relativities = prior.relativities(observed[factor], expected)
        credibility = scaled / (prior.alpha + scaled)
        return FactorFit(relativities, credibility, {"alpha": prior.alpha}, evidence)

    return rules.fit(Sweeper(design, exposure, expected_claims_pooler), partial(step, alpha=1.0), step)


def fit_ratios(design: Design, cells: Moments, rules: Rules = NO_RULES) -> Fit:
    """Fit amounts, or costs per exposure, by Bühlmann-Straub on each observation's ratio to the other factors."""
    design = rules.terms_of(design)

    def step(factor: str, levels: Moments, fitted: bool = True) -> FactorFit:
        if levels.groups < 2 or levels.grand_mean <= 0 or (fitted and np.isnan(levels.within)):
            return _no_effect(design.sizes[factor])
        within, between = (levels.within, levels.between) if fitted else (_mean_weight(levels), 1.0)
        credibility = levels.credibility(within, between)
        collective = levels.grand_mean if rules.is_learned(factor) else levels.collective(credibility)
        noise = within / collective**2
        spread = between / collective**2
        observed = levels.mean / collective

        information = levels.weight / max(noise, _LEAST_NOISE)
        # Where a level's claims are all nil, the likelihood rises for ever as it falls, and a learned prior would chase
        # it. So it is given up to half a claim's cost.
        if rules.is_learned(factor):
            observed_or_floor = np.maximum(observed, information / np.square(1 + information) / 2)
        else:
            observed_or_floor = observed

        def evidence(logs: Floats) -> tuple[Floats, Floats]:
            return information * (observed_or_floor * np.exp(-logs) - 1), information

        parameters = {"within": noise, "between": spread}
        return FactorFit(1 + credibility * (observed - 1), credibility, parameters, evidence)

    return rules.fit(Sweeper(design, cells, Moments.pooler), partial(step, fitted=False), step)


def fit_logs(design: Design, cells: Moments, rules: Rules = NO_RULES, *, constrained: bool) -> Fit:
    """Fit the logs of positive claims, less the other factors', by empirical Bayes, and then constrain if asked.

    The constraint applies to the converged posteriors. Inside the cycle, correlated factors would stretch against
    each other and never settle. It restores the spread that shrinkage took, so it is not smoothed. Nor is it applied
    where a factor's whole effect is in doubt, or its prior is learned.
    """
    design = rules.terms_of(design)
    constrained = constrained and rules.trust == 1

    def lightly_shrunk(factor: str, levels: Moments) -> FactorFit:
        if levels.groups < 2:
            return _no_effect(design.sizes[factor])
        credibility = levels.credibility(_mean_weight(levels), 1.0)
        return FactorFit(np.exp(credibility * (levels.mean - levels.collective(credibility))), credibility, {})

    def by_empirical_bayes(factor: str, levels: Moments, stretched: bool = False) -> FactorFit:
        if levels.groups < 2 or np.isnan(levels.within):
            return _no_effect(design.sizes[factor])
        seen = levels.weight > 0  # A level with no claim has no part in the spread that is matched.
        fit = empirical_bayes(levels.subset(seen))
        effects, credibility = np.zeros((2, len(seen)))
        effects[seen] = (fit.posterior.constrained if stretched else fit.posterior.means) - fit.collective
        credibility[seen] = fit.credibility

        def evidence(logs: Floats) -> tuple[Floats, Floats]:
            information = levels.weight / max(fit.within, _LEAST_NOISE)
            return information * (levels.mean - fit.collective - logs), information

        parameters = {"within": fit.within, "between": fit.between}
        return FactorFit(np.exp(effects), credibility, parameters, evidence)

    cycle_rules = replace(rules, places={}) if constrained else rules
    fit = cycle_rules.fit(Sweeper(design, cells, _residuals), lightly_shrunk, by_empirical_bayes)
    if not constrained:
        return fit
    rates = design.product(fit.relativities)
    stretched = dict(fit.factors)
    for factor, values in fit.relativities.items():
        if rules.is_learned(factor):
            continue
        codes = design.codes[factor]
        levels = _residuals(cells, codes, len(values))(rates / values[codes])
        stretched[factor] = rules.judged(factor, by_empirical_bayes(factor, levels, stretched=True))
    return replace(fit, factors=stretched)


def expected_claims_pooler(exposure: Floats, codes: Codes, size: int) -> Callable[[Floats], Floats]:
    """Return a function from the cells' rates to the claims that each level expects."""
    return lambda others: total_by(codes, exposure * others, size)


def _residuals(logs: Moments, codes: Codes, size: int) -> Callable[[Floats], Moments]:
    """Return a function from the cells' rates to each level's moments of the log claims less the log rates."""
    return lambda others: logs.shifted(-np.log(others)).pooled(codes, size)


def _mean_weight(levels: Moments) -> float:
    """Return an observation's mean weight. As a credibility constant, it shrinks a level by one observation.

    That holds whatever the unit of weight.
    """
    return ratio(levels.weight.sum(), levels.count.sum()).item()


def _no_effect(levels: int) -> FactorFit:
    return FactorFit(np.ones(levels), np.zeros(levels), {})
