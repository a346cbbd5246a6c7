"""The one loop that fits a tariff's terms, and what it asks of each term's prior."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Generic

import numpy as np

from .cycle import TOLERANCE, FactorFit, Fit, Seen, Sweep, Sweeper, converge
from .design import Relativities


class TermPrior(ABC, Generic[Seen]):
    """How one term's levels are drawn together. It belongs to one fit, and remembers what that has chosen.

    Each method that takes `levels` fits the term to what its levels have seen, once the other terms are allowed for.
    """

    start_tolerance: float
    """How far the rates may still move when the start is over."""
    tolerance: float = TOLERANCE
    """How far the rates may still move when the fit is over."""
    choosing_sweeps: int = 0
    """For how many sweeps the prior wants `choose` to be called."""
    needs_last_sweep: bool = False
    """Whether the prior wants `describe` to be called."""

    @abstractmethod
    def start(self, levels: Seen) -> FactorFit:
        """Return the term under a light prior that the claims have no say in."""

    @abstractmethod
    def update(self, levels: Seen) -> FactorFit:
        """Return the term under the prior as it now stands."""

    def choose(self, levels: Seen, dispersion: float) -> FactorFit:
        """Choose the prior's own parameters, from claims that tell `dispersion` times less than independent ones."""
        return self.update(levels)

    def review(self, fitted: FactorFit) -> bool:
        """Look at the converged term, and return whether the prior has changed, so that the fit must go on."""
        return False

    def describe(self, levels: Seen) -> FactorFit:
        """Return the final term, with whatever is too slow to work out in every sweep."""
        return self.update(levels)


def fit_terms(
    sweeper: Sweeper[Seen], priors: Mapping[str, TermPrior[Seen]], dispersion_at: Callable[[Relativities], float]
) -> Fit:
    """Fit each term in turn under its prior, until no rate moves. `dispersion_at` is asked once, after the start.

    All terms start under light priors. Otherwise the first of two correlated factors would take the whole effect, and
    leave the other none. They go in name order, so the order in which they are listed changes nothing.
    """
    if not priors:
        return Fit({}, 0, True)

    def sweep_of(step: Callable[[TermPrior[Seen], Seen], FactorFit]) -> Sweep:
        return lambda relativities: sweeper.sweep(lambda term, levels: step(priors[term], levels), relativities)

    ones = {term: np.ones(size) for term, size in sweeper.design.sizes.items()}
    start_tolerance = min(prior.start_tolerance for prior in priors.values())
    fit = converge(sweep_of(lambda prior, levels: prior.start(levels)), ones, start_tolerance)

    dispersion = dispersion_at(fit.relativities)
    choose = sweep_of(lambda prior, levels: prior.choose(levels, dispersion))
    for _ in range(max(prior.choosing_sweeps for prior in priors.values())):
        fit = Fit(choose(fit.relativities), fit.sweeps + 1, fit.converged)

    update = sweep_of(lambda prior, levels: prior.update(levels))
    tolerance = max(prior.tolerance for prior in priors.values())
    fit = _continued(fit, update, tolerance)
    changed = [term for term, prior in priors.items() if prior.review(fit.factors[term])]
    if changed:
        fit = _continued(fit, update, tolerance)

    if any(prior.needs_last_sweep for prior in priors.values()):
        describe = sweep_of(lambda prior, levels: prior.describe(levels))
        fit = Fit(describe(fit.relativities), fit.sweeps + 1, fit.converged)
    return fit


def _continued(start: Fit, sweep: Sweep, tolerance: float) -> Fit:
    fit = converge(sweep, start.relativities, tolerance)
    return Fit(fit.factors, start.sweeps + fit.sweeps, fit.converged)
