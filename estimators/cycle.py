"""Fitting a multiplicative model one factor at a time, each against what the others expect."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from .inputs import Codes, Floats
from .moments import total_by

MAX_SWEEPS = 500
_TOLERANCE, _ROUGHLY = 1e-11, 1e-6
_MEMORY = 10
# A relativity of exactly 0 would leave the other factors dividing by it.
_SMALLEST = 1e-12

Relativities = dict[str, Floats]


@dataclass(frozen=True)
class Design:
    """The cells of a book: for each factor, every cell's level as a number, and how many levels there are."""

    cells: int
    codes: Mapping[str, Codes]
    sizes: Mapping[str, int]

    def total(self, factor: str, values: Floats) -> Floats:
        """Add up the cells of each level."""
        return total_by(self.codes[factor], values, self.sizes[factor])

    def product(self, relativities: Relativities) -> Floats:
        """Each cell's rate over the base rate."""
        rates = np.ones(self.cells)
        for factor in sorted(relativities):
            rates *= relativities[factor].take(self.codes[factor])
        return rates

    def subset(self, cells: Codes) -> Self:
        return type(self)(len(cells), {factor: codes[cells] for factor, codes in self.codes.items()}, self.sizes)


Evidence = Callable[[Floats], tuple[Floats, Floats]]
"""At some log relativities: each level's slope of the log likelihood, and its information."""


class FactorFit(NamedTuple):
    relativities: Floats
    credibility: Floats
    parameters: dict[str, float]
    evidence: Evidence | None = None
    """None where the factor could not be fitted."""
    covariance: Floats | None = None
    """Of the log relativities beforehand, where neighbouring levels are taken to be alike."""


Step = Callable[[str, Floats], FactorFit]
"""Fits one factor, given each cell's rate from the other factors."""


@dataclass(frozen=True)
class Fit:
    factors: dict[str, FactorFit]
    sweeps: int
    converged: bool

    @property
    def relativities(self) -> Relativities:
        return {factor: fit.relativities for factor, fit in self.factors.items()}


def cycle(design: Design, first: Step, then: Step) -> Fit:
    """Converge with a light, fixed shrinkage, and only then with the fitted one.

    Fitted from the start, the first of two correlated factors would take the whole effect and leave the other none.
    Factors go in name order, so the order in which they are listed changes nothing.
    """
    start = _converge(design, first, {factor: np.ones(size) for factor, size in design.sizes.items()}, _ROUGHLY)
    return resume(design, then, start)


def resume(design: Design, step: Step, start: Fit) -> Fit:
    fit = _converge(design, step, start.relativities)
    return Fit(fit.factors, start.sweeps + fit.sweeps, fit.converged)


def _converge(design: Design, step: Step, start: Relativities, tolerance: float = _TOLERANCE) -> Fit:
    """Sweep until no rate moves, with Anderson's acceleration: correlated factors take thousands of plain sweeps."""
    factors = sorted(start)
    if not factors:
        return Fit({}, 0, True)
    ends = np.cumsum([design.sizes[factor] for factor in factors])[:-1]

    def logs(relativities: Relativities) -> Floats:
        joined: Floats = np.concatenate([relativities[factor] for factor in factors])
        return np.log(np.maximum(joined, _SMALLEST))

    state = logs(start)
    results: deque[Floats] = deque(maxlen=_MEMORY)
    moves: deque[Floats] = deque(maxlen=_MEMORY)
    for sweeps in range(1, MAX_SWEEPS + 1):
        fit = Fit(_sweep(design, step, dict(zip(factors, np.split(np.exp(state), ends), strict=True))), sweeps, True)
        result = logs(fit.relativities)
        move = result - state
        if sum(np.abs(part).max() for part in np.split(move, ends)) < tolerance:
            return fit
        if moves and np.linalg.norm(move) > np.linalg.norm(moves[-1]):
            results.clear()  # The past no longer describes the sweep, as when a factor's effect has just vanished.
            moves.clear()
        results.append(result)
        moves.append(move)
        state = _extrapolate(np.array(results), np.array(moves))
    return Fit(fit.factors, MAX_SWEEPS, False)


def _sweep(design: Design, step: Step, relativities: Relativities) -> dict[str, FactorFit]:
    rates = design.product(relativities)
    fits = {}
    for factor, old in relativities.items():
        codes = design.codes[factor]
        rates *= (1 / old).take(codes)
        fits[factor] = step(factor, rates)
        rates *= np.maximum(fits[factor].relativities, _SMALLEST).take(codes)
    return fits


def _extrapolate(results: Floats, moves: Floats) -> Floats:
    """The mix of recent sweeps that would move least."""
    latest: Floats = results[-1]
    if len(results) < 2:
        return latest
    mix = np.linalg.lstsq(np.diff(moves, axis=0).T, moves[-1], rcond=1e-10)[0]
    jump: Floats = -mix @ np.diff(results, axis=0)
    # A jump against the sweep's own direction heads for a balance that plain sweeps would leave.
    if jump @ moves[-1] < -np.square(moves[-1]).sum():
        return latest
    return latest + jump / max(1.0, 2 * float(np.abs(jump).max()))
