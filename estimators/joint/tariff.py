"""The tariff's models: rate = base × Π relativity(level), fitted jointly on cells."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from ..basics.inputs import Codes, Floats
from ..basics.moments import Moments, ratio, total_by
from ..constrained import Posterior
from ..gamma_prior import GammaPrior, fit_gamma_prior
from ..priors.sway import Sway
from .cycle import FactorFit, FactorStep, Fit, Seen, Sweeper
from .design import Design, Relativities
from .judgement import Judgement
from .learning import LearnedPrior, Learning
from .plain import PlainPrior
from .term_priors import TermPrior, fit_terms
from .thinness import noise_of_ratios

_MANY_LEVELS = 1000
"""With more levels, the likelihood of α is sharp and slow to scan, so each sweep starts from the last one's α."""
LEAST_NOISE = 1e-9
"""Where all of a level's claims are equal, its information is great and not infinite."""
LEAST_LEARNED_NOISE = 0.05**2
"""A learned prior takes claims to vary by 5% at least. Otherwise the slightest misfit would seem a certain effect."""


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


class UnsupportedError(ValueError):
    """The experience is too little for the method that was chosen. The message says what it lacks."""


class StatedSpread(NamedTuple):
    """A stated prior: the mean of a factor's levels, and the variances between them and within one of them."""

    mean: float
    between: float
    within: float
    """The variance of one claim's log, or of one unit of exposure's claims or cost."""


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
    stated: Mapping[str, StatedSpread] = field(default_factory=dict)
    """The factors whose priors are stated."""
    has_stated_level: bool = False
    """Whether a stated prior's mean is used. Otherwise the prior gives the spread alone, and the book the level."""
    unshrunk: Collection[str] = ()
    """The factors whose levels get full credibility."""

    def terms_of(self, design: Design) -> Design:
        """Return the design with each learned pair as one more factor."""
        return design.with_terms(self.learning.choosers) if self.learning else design

    def is_learned(self, term: str) -> bool:
        """Return whether a term's prior is learned, and not plain."""
        return self.learning is not None and term in self.learning.choosers

    def learns_all(self, design: Design) -> bool:
        """Return whether there are factors, and every one has a learned prior."""
        return bool(design.codes) and all(map(self.is_learned, design.codes))

    def is_as_stated(self, factor: str) -> bool:
        """Return whether the actuary has settled a factor's credibility, so that it is not smoothed or doubted."""
        return factor in self.stated or factor in self.unshrunk

    def is_in_doubt(self, term: str) -> bool:
        """Return whether there are so few claims that a term counts only as far as it is beyond chance."""
        return self.trust < 1 and not self.is_as_stated(term)

    def can_stretch(self, term: str) -> bool:
        """Return whether a constraint applies to a term: a plain prior shrinks it, and its effect is not in doubt."""
        return not (self.is_learned(term) or term in self.unshrunk) and (self.trust == 1 or term in self.stated)

    def fit(self, sweeper: Sweeper[Seen], first: FactorStep[Seen], step: FactorStep[Seen]) -> Fit:
        """Give each term its prior, and fit them all. `first` shrinks a factor lightly, and `step` by credibility."""
        priors: dict[str, TermPrior[Seen]] = {}
        for term in sweeper.design.sizes:
            judge = partial(self.judged, term) if term in self.judgements else None
            if self.learning and self.is_learned(term):
                priors[term] = LearnedPrior(term, sweeper.design, self.learning, partial(step, term), self.trust, judge)
            elif self.is_as_stated(term):
                priors[term] = PlainPrior(partial(first, term), partial(step, term), None, 1.0, judge)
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


def fit_frequency(
    design: Design, exposure: Floats, claims: Floats, rules: Rules = NO_RULES, *, is_constrained: bool = False
) -> Fit:
    """Fit frequency. Each relativity is a Poisson/gamma posterior mean: (α + claims) / (α + expected claims).

    If the fit `is_constrained`, the converged means are stretched to the spread that the posterior expects of them.
    """
    design = rules.terms_of(design)
    observed = {factor: design.total(factor, claims) for factor in design.codes}
    shapes: dict[str, float] = {}

    def prior_of(factor: str, expected: Floats, alpha: float | None) -> GammaPrior | None:
        """Return the prior of a factor's levels, or None if they cannot be compared. An `alpha` overrules its own."""
        stated = rules.stated.get(factor) if alpha is None else None
        if stated:
            alpha = stated.mean**2 / stated.between
            if rules.has_stated_level:
                return GammaPrior(alpha, stated.mean)
        if np.count_nonzero(expected) < 2:
            return None
        mean = float(observed[factor][expected > 0].sum() / expected.sum())
        if rules.is_learned(factor):  # Only the evidence is wanted.
            return GammaPrior(np.inf, mean) if mean else None
        if factor in rules.unshrunk and alpha is None:
            return GammaPrior(0, mean)
        prior = fit_gamma_prior(observed[factor], expected, alpha=alpha, near=shapes.get(factor))
        if alpha is None and len(expected) > _MANY_LEVELS:
            shapes[factor] = prior.alpha
        return prior

    def step(factor: str, expected: Floats, alpha: float | None = None, *, is_stretched: bool = False) -> FactorFit:
        prior = prior_of(factor, expected, alpha)
        if prior is None:
            return no_effect(len(expected))
        scaled = prior.mean * expected
        counts = np.where(expected > 0, observed[factor], 0)

        def evidence(logs: Floats) -> tuple[Floats, Floats]:
            return counts - scaled * np.exp(logs), scaled * np.exp(logs)

        relativities = prior.relativities(observed[factor], expected)
        if is_stretched:
            relativities = np.maximum(Posterior(relativities, relativities / (prior.alpha + scaled)).constrained, 0)
        credibility = ratio(scaled, prior.alpha + scaled, otherwise=0)
        parameters = {"alpha": prior.alpha}
        total = float(scaled @ relativities)
        sway = Sway.of_counts(len(expected))
        return FactorFit(relativities, credibility, parameters, evidence, expected=total, sway=sway)

    cycle_rules = replace(rules, places={}) if is_constrained and rules.trust == 1 else rules
    fit = cycle_rules.fit(Sweeper(design, exposure, expected_claims_pooler), partial(step, alpha=1.0), step)
    factors = dict(fit.factors)
    surplus = 0.0
    for factor in design.codes:
        is_stretched = is_constrained and rules.can_stretch(factor)
        if is_stretched or len(design.codes) == 1:
            expected = design.total(factor, exposure * design.scales(without(fit.relativities, factor)))
            estimates = step(factor, expected, is_stretched=is_stretched)
            surplus += estimates.surplus_over(claims.sum())
            if is_stretched:
                factors[factor] = rules.judged(factor, estimates)
    return replace(fit, factors=factors, surplus=surplus)


def fit_ratios(design: Design, cells: Moments, rules: Rules = NO_RULES, *, are_claims: bool = True) -> Fit:
    """Fit amounts, or costs per exposure, by Bühlmann-Straub on each observation's ratio to the other factors."""
    design = rules.terms_of(design)

    def step(factor: str, levels: Moments, fitted: bool = True) -> FactorFit:
        is_unshrunk = fitted and factor in rules.unshrunk
        if levels.groups < 2 or levels.grand_mean <= 0 or (fitted and not is_unshrunk and np.isnan(levels.within)):
            return no_effect(design.sizes[factor])
        within, between = (levels.within, levels.between) if fitted else (mean_weight(levels), 1.0)
        is_in_doubt = fitted and rules.is_in_doubt(factor)
        if is_in_doubt:
            within = noise_of_ratios(levels) * levels.grand_mean**2
            between = (levels.mean_square_between - within) / levels.typical_weight
        credibility = levels.credibility(within, between)
        collective = levels.grand_mean if is_in_doubt or rules.is_learned(factor) else levels.collective(credibility)
        if is_unshrunk:
            credibility = np.sign(levels.weight)
            collective = levels.grand_mean
            within = collective**2 if np.isnan(within) else within
        noise = within / collective**2
        spread = between / collective**2
        observed = levels.mean / collective

        working_noise = max(noise, LEAST_LEARNED_NOISE if are_claims and rules.is_learned(factor) else LEAST_NOISE)
        information = levels.weight / working_noise
        # Where a level's claims are all nil, the likelihood rises for ever as it falls, and a learned prior would chase
        # it. So it is given up to half a claim's cost.
        if rules.is_learned(factor):
            observed_or_floor = np.maximum(observed, information / np.square(1 + information) / 2)
        else:
            observed_or_floor = observed

        def evidence(logs: Floats) -> tuple[Floats, Floats]:
            return information * (observed_or_floor * np.exp(-logs) - 1), information

        parameters = {"within": noise, "between": spread}
        sway = Sway.of_ratios(levels, working_noise, are_claims=are_claims) if rules.is_learned(factor) else None
        return FactorFit(1 + credibility * (observed - 1), credibility, parameters, evidence, sway=sway)

    return rules.fit(Sweeper(design, cells, Moments.pooler), partial(step, fitted=False), step)


def expected_claims_pooler(exposure: Floats, codes: Codes, size: int) -> Callable[[Floats], Floats]:
    """Return a function from the cells' rates to the claims that each level expects."""
    return lambda others: total_by(codes, exposure * others, size)


def without(relativities: Relativities, term: str) -> Relativities:
    """Return the relativities of all the other terms."""
    return {name: values for name, values in relativities.items() if name != term}


def mean_weight(levels: Moments) -> float:
    """Return an observation's mean weight. As a credibility constant, it shrinks a level by one observation.

    That holds whatever the unit of weight.
    """
    return ratio(levels.weight.sum(), levels.count.sum()).item()


def no_effect(levels: int) -> FactorFit:
    """Return the fit of a term whose levels cannot be compared."""
    return FactorFit(np.ones(levels), np.zeros(levels), {})
