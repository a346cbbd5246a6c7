"""What each term adds: how much worse held-out policies are predicted by a fit that lacks it."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..basics.inputs import Codes, Floats
from ..priors.gaussian import FLAT, GaussianPrior
from .design import Design, factors_of

_SWEEPS, _SETTLED = 4, 0.02
"""A fit is settled once no term's log relativities move by more than this, root mean square."""
_Solving = tuple[Floats, Callable[[Floats], tuple[Floats, float]]]


@dataclass(frozen=True)
class CellSample:
    """Each array has an entry per cell of the design. A cell expects its volume times its rate."""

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
        own = self.observed / rates
        return own * (self.volume.sum() / own.sum()) - self.volume, self.volume

    def losses(self, rates: Floats) -> Floats:
        """Return each cell's deviance, but for the part that no rate changes."""
        if self.is_count:
            return 2 * (self.volume * rates - self.observed * np.log(rates))
        return 2 * (self.observed / rates + self.volume * np.log(rates))

    def subset(self, cells: Codes) -> "CellSample":
        return CellSample(self.design.subset(cells), self.volume[cells], self.observed[cells], self.is_count)


class Gain(NamedTuple):
    deviance: float
    error: float


def held_out_gains(
    sample: CellSample, holders: Codes, folds: Codes, priors: Mapping[str, GaussianPrior], information: float
) -> dict[str, Gain]:
    """Return the deviance that is lost without each term. A factor takes its pairs with it.

    `holders` and `folds` have an entry per cell. The priors stay as they were chosen, on that much `information`.
    """
    active = {term: prior for term, prior in priors.items() if prior is not FLAT}
    dropped = {term: [each for each in active if term in (each, *factors_of(each))] for term in priors}
    lost = {term: np.zeros(len(holders)) for term, own in dropped.items() if own}
    weight = information / sample.evidence(np.ones(len(holders)))[1].sum()
    for fold in np.unique(folds) if lost else ():
        inside, outside = np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)
        fitted, scored = sample.subset(inside), sample.subset(outside)
        if fitted.observed.any() and fitted.volume.any():
            losses = _refitter(fitted, scored, active, weight)
            whole = losses(())
            for term, own in lost.items():
                own[outside] = losses(dropped[term]) - whole
    found = dict.fromkeys(priors, Gain(0.0, 0.0))
    for term, own in lost.items():
        by_holder = np.bincount(holders, own)
        found[term] = Gain(float(by_holder.sum()), float(np.sqrt(len(by_holder)) * by_holder.std()))
    return found


def _refitter(
    fitted: CellSample, scored: CellSample, priors: Mapping[str, GaussianPrior], weight: float
) -> Callable[[Collection[str]], Floats]:
    """Return a function from the terms to leave out to the scored cells' losses.

    A level's information is about its claims, whatever the other terms are. So one solver serves all the fits.
    """
    design, sign = fitted.design.with_terms(priors), 1 if fitted.is_count else -1
    # The slope is what was seen less what is expected, and only one of those two moves with the rates.
    still, start = (fitted.observed, fitted.volume)[::sign]
    totals, total = {term: design.total(term, still) for term in priors}, still.sum()
    whole, solvers = {term: np.zeros(design.sizes[term]) for term in priors}, dict[str, _Solving]()

    def settle(logs: dict[str, Floats], moving: Floats, sweeps: int) -> Floats:
        for _ in range(sweeps):
            largest = 0.0
            for term in logs:
                (information, mode), own = solvers[term], design.total(term, moving)
                slope = weight * sign * (totals[term] - own * (total / own.sum()))
                move = mode(slope + information * logs[term])[0] - logs[term]
                move /= max(1.0, float(np.abs(move).max()))
                logs[term], moving = logs[term] + move, moving * np.exp(sign * move).take(design.codes[term])
                largest = max(largest, np.cov(move, aweights=information, ddof=0).item())
            if largest < _SETTLED**2:
                break
        return moving

    moving = start
    for _ in range(_SWEEPS):
        cells = weight * (moving * (total / moving.sum()) if fitted.is_count else still)
        solvers = {term: (own := design.total(term, cells), priors[term].modes(own)) for term in priors}
        moving = settle(whole, moving, 2)
    on_scored = _rates(scored.design, whole)

    def losses(without: Collection[str]) -> Floats:
        logs = {term: each for term, each in whole.items() if term not in without}
        left = settle(logs, moving * _rates(design, {term: -sign * whole[term] for term in without}), _SWEEPS)
        moves = {term: logs.get(term, 0) - each for term, each in whole.items()}
        return scored.losses((total / left.sum()) ** sign * on_scored * _rates(scored.design, moves))

    return losses


def _rates(design: Design, logs: Mapping[str, Floats]) -> Floats:
    return design.product({term: np.exp(each) for term, each in logs.items()})
