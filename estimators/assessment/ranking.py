"""What each term adds: how much worse held-out policies are predicted by a fit that lacks it."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..basics.inputs import Codes, Floats
from ..joint.design import Design, factors_of
from ..priors.gaussian import FLAT, GaussianPrior

_SWEEPS = 4
_SETTLED = 0.02
"""A fit is settled once no term's log relativities move by more than this, root mean square."""


class _TermSolver(NamedTuple):
    information: Floats
    """Each level's information."""
    mode: Callable[[Floats], tuple[Floats, float]]
    """The function that `GaussianPrior.modes` returns for that information."""


@dataclass(frozen=True)
class CellSample:
    """The experience that terms are ranked on, with an entry per cell. A cell expects its volume times its rate."""

    design: Design
    volume: Floats
    observed: Floats
    is_count: bool
    """Whether the variance goes with the mean. Otherwise it goes with its square, as that of a claim's size does."""

    def evidence(self, rates: Floats) -> tuple[Floats, Floats]:
        """Return each cell's slope of the log likelihood and its information, at some rates in proportion."""
        if self.is_count:
            expected = self.volume * rates
            expected *= self.observed.sum() / expected.sum()
            return self.observed - expected, expected
        adjusted = self.observed / rates
        return adjusted * (self.volume.sum() / adjusted.sum()) - self.volume, self.volume

    def losses(self, rates: Floats) -> Floats:
        """Return each cell's deviance, but for the part that no rate changes."""
        if self.is_count:
            return 2 * (self.volume * rates - self.observed * np.log(rates))
        return 2 * (self.observed / rates + self.volume * np.log(rates))

    def subset(self, cells: Codes) -> "CellSample":
        """Return the sample of some of the cells."""
        return CellSample(self.design.subset(cells), self.volume[cells], self.observed[cells], self.is_count)


class Gain(NamedTuple):
    """The held-out deviance that a term saves, and its standard error over the holders."""

    deviance: float
    error: float


def held_out_gains(
    sample: CellSample, holders: Codes, folds: Codes, priors: Mapping[str, GaussianPrior], information: float
) -> dict[str, Gain]:
    """Return the deviance that is lost without each term. A factor takes its pairs with it.

    `holders` and `folds` have an entry per cell. The priors stay as they were chosen, on that much `information`.
    """
    active = {term: prior for term, prior in priors.items() if prior is not FLAT}
    dropped_with = {term: [other for other in active if term in (other, *factors_of(other))] for term in priors}
    lost = {term: np.zeros(len(holders)) for term, dropped in dropped_with.items() if dropped}
    _, cell_information = sample.evidence(np.ones(len(holders)))
    weight = information / cell_information.sum()
    gains = dict.fromkeys(priors, Gain(0.0, 0.0))
    if not lost:
        return gains
    for fold in np.unique(folds):
        held_out = np.flatnonzero(folds == fold)
        fitted = sample.subset(np.flatnonzero(folds != fold))
        scored = sample.subset(held_out)
        if fitted.observed.any() and fitted.volume.any():
            losses_without = _refitter(fitted, scored, active, weight)
            with_all_terms = losses_without(())
            for term, by_cell in lost.items():
                by_cell[held_out] = losses_without(dropped_with[term]) - with_all_terms
    for term, by_cell in lost.items():
        by_holder = np.bincount(holders, by_cell)
        gains[term] = Gain(float(by_holder.sum()), float(np.sqrt(len(by_holder)) * by_holder.std()))
    return gains


def _refitter(
    fitted: CellSample, scored: CellSample, priors: Mapping[str, GaussianPrior], weight: float
) -> Callable[[Collection[str]], Floats]:
    """Return a function from the terms to leave out to the scored cells' losses.

    A level's information is about its claims, whatever the other terms are. So one solver serves all the fits.
    """
    design = fitted.design.with_terms(priors)
    # The slope is what was seen less what is expected, and only one of those two moves with the rates. For counts,
    # the expected rises with them. For sizes, what was seen is divided by them.
    if fitted.is_count:
        sign = 1
        fixed, moving = fitted.observed, fitted.volume
    else:
        sign = -1
        fixed, moving = fitted.volume, fitted.observed
    fixed_by_level = {term: design.total(term, fixed) for term in priors}
    fixed_total = fixed.sum()
    solvers: dict[str, _TermSolver] = {}

    def settle(logs: dict[str, Floats], moving: Floats, sweeps: int) -> Floats:
        """Refit the terms in `logs`, in place, and return the cells' moving side at the new rates."""
        for _ in range(sweeps):
            largest = 0.0
            for term in logs:
                information, mode = solvers[term]
                moving_by_level = design.total(term, moving)
                slope = weight * sign * (fixed_by_level[term] - moving_by_level * (fixed_total / moving_by_level.sum()))
                new_logs, _height = mode(slope + information * logs[term])
                move = new_logs - logs[term]
                move /= max(1.0, float(np.abs(move).max()))
                logs[term] = logs[term] + move
                moving = moving * np.exp(sign * move).take(design.codes[term])
                largest = max(largest, np.cov(move, aweights=information, ddof=0).item())
            if largest < _SETTLED**2:
                break
        return moving

    full_logs = {term: np.zeros(design.sizes[term]) for term in priors}
    for _ in range(_SWEEPS):
        cell_information = weight * (moving * (fixed_total / moving.sum()) if fitted.is_count else fixed)
        for term, prior in priors.items():
            level_information = design.total(term, cell_information)
            solvers[term] = _TermSolver(level_information, prior.modes(level_information))
        moving = settle(full_logs, moving, 2)
    full_rates = _rates(scored.design, full_logs)

    def losses(without: Collection[str]) -> Floats:
        logs = {term: term_logs for term, term_logs in full_logs.items() if term not in without}
        undone = _rates(design, {term: -sign * full_logs[term] for term in without})
        refitted = settle(logs, moving * undone, _SWEEPS)
        moves = {term: logs.get(term, 0) - term_logs for term, term_logs in full_logs.items()}
        base = (fixed_total / refitted.sum()) ** sign
        return scored.losses(base * full_rates * _rates(scored.design, moves))

    return losses


def _rates(design: Design, logs: Mapping[str, Floats]) -> Floats:
    return design.product({term: np.exp(term_logs) for term, term_logs in logs.items()})
