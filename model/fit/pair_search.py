"""Finding the pairs of factors that a rough fit misses, one pair at a time."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...estimators.basics.inputs import Floats
from ...estimators.joint.design import factors_of, pair_of
from ...estimators.priors.gaussian import GaussianPrior
from ...estimators.priors.pairs import best_pair, pair_priors
from ...estimators.priors.sway import choose_without_few
from ..data.experience import Experience
from ..methods.terms import side_of
from ..plan import FitSettings
from .sketches import Sketch

_PAIR_GAIN = 2.5
"""The first new pair must gain this, plus the log of the number of pairs that were tried."""
GAIN_TO_STAY = 2.0
"""A pair or a curve that last year's tariff had need gain only this."""
_MOST_PAIRS = 8
_MOST_LEVELS_PAIRED = 30


class LearnedTerm(NamedTuple):
    """What a rough fit shows of a factor or a pair. Each array has an entry per level, or per pair of levels."""

    name: str
    logs: Floats
    """The log relativities."""
    information: Floats
    gain: float
    """The log of how much likelier the claims are with the term than without it."""


class _Contender(NamedTuple):
    """A pair that may yet be taken, and the evidence for it by pair of levels."""

    margin: float
    """How far the gain is above the least that this pair now needs. Below 0, it must wait."""
    gain: float
    prior: GaussianPrior
    slope: Floats
    information: Floats


def find_pairs(
    experience: Experience, settings: FitSettings, fits: list[Sketch], earlier: set[frozenset[str]]
) -> Iterator[LearnedTerm]:
    """Give each fit's pairs: the one that gains most beyond its need, and then the best once that is allowed for."""
    factors = _pairable_factors(experience, settings)
    terms = [pair_of(first, second) for first, second in combinations(factors, 2)]
    least_new_gain = _PAIR_GAIN + np.log(max(len(terms) * len(fits), 1))
    for sketch in fits:
        weights = experience.by_cell.exposure if sketch.sample.is_count else experience.by_cell.claims
        if not weights.any():
            weights = experience.by_cell.exposure
        sides = {factor: side_of(experience, factor, weights) for factor in factors}
        priors = {}
        for term in terms:
            first, second = factors_of(term)
            if choices := pair_priors(sides[first], sides[second]):
                priors[term] = choices

        design = sketch.sample.design
        rates = design.scales(sketch.fit.relativities)
        for taken in range(_MOST_PAIRS):
            # Where some factors are seen to interact, others are likelier to.
            needed = max(least_new_gain - 2 * np.log(1 + taken), GAIN_TO_STAY)
            cell_slope, cell_information = (figure / sketch.dispersion for figure in sketch.sample.evidence(rates))
            contenders = {}
            for term, choices in priors.items():
                seen = sketch.evidence(term, rates, (cell_slope, cell_information))
                least_gain = GAIN_TO_STAY if frozenset(factors_of(term)) in earlier else needed
                gain, prior, seen = choose_without_few(partial(best_pair, choices), seen, least_gain)
                margin = gain - least_gain
                if gain > GAIN_TO_STAY:
                    contenders[term] = _Contender(round(margin, 6), gain, prior, seen.score, seen.information)
            if not any(contender.margin > 0 for contender in contenders.values()):
                break
            best_term = max(contenders, key=lambda term: contenders[term].margin)
            best = contenders.pop(best_term)
            logs, _ = best.prior.modes(best.information)(best.slope)
            rates = rates * np.exp(logs).take(design.codes_of(best_term))
            priors = {term: priors[term] for term in contenders}  # A pair that fell far short is not tried again.
            yield LearnedTerm(best_term, logs, best.information * sketch.weight, best.gain)


def _pairable_factors(experience: Experience, settings: FitSettings) -> list[str]:
    """Return the factors that may be paired, in order of name.

    A factor that has a direction or a fixed level is left out, since a pair could undo those.
    """
    with_fixed_level = {fixed.factor for fixed in settings.fixed}
    return sorted(
        name
        for name, factor in settings.factors.items()
        if not (factor.direction or name in with_fixed_level)
        and 1 < experience.design.sizes[name] <= (np.inf if factor.is_banded else _MOST_LEVELS_PAIRED)
    )
