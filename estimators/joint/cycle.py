"""Fitting a multiplicative model one factor at a time, each against what the others expect."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..basics.inputs import Codes, Floats
from ..priors.gaussian import GaussianPrior, LikelihoodSlopes
from ..priors.sway import Sway
from .design import Design, Relativities

MAX_SWEEPS = 500
TOLERANCE = 1e-11
_MEMORY = 10
"""How many recent sweeps Anderson's acceleration mixes."""
# A relativity of exactly 0 would leave the other factors dividing by it.
_SMALLEST = 1e-12

Seen = TypeVar("Seen")
"""What some cells have seen: their exposure, or the moments of their claims."""


class Learned(NamedTuple):
    """The prior that a term's claims chose. Each array has an entry per level."""

    prior: GaussianPrior
    information: Floats
    variances: Floats
    """The posterior variances of the log relativities."""


class FactorFit(NamedTuple):
    """One term's fit, once the other terms are allowed for. Each array has an entry per level."""

    relativities: Floats
    credibility: Floats
    parameters: dict[str, float]
    evidence: LikelihoodSlopes | None = None
    """The slopes of the levels' log likelihood, or None where the factor could not be fitted."""
    covariance: Floats | None = None
    """The prior covariance of the log relativities, where neighbouring levels are taken to be alike."""
    learned: Learned | None = None
    expected: float | None = None
    """The claims or the cost that the levels' own estimates add up to, before any smoothing or judgement."""
    sway: Sway | None = None
    """For a learned prior, how much of the `evidence` a few claims can be."""

    def surplus_over(self, observed: float) -> float:
        """Return how much more the levels' own estimates add up to than was observed."""
        return 0.0 if self.expected is None else self.expected - float(observed)


FactorStep = Callable[[str, Seen], FactorFit]
"""A function that fits one factor to what its levels have seen, once the other factors are allowed for."""
Sweep = Callable[[Relativities], dict[str, FactorFit]]
"""A function that fits every factor once, starting from some relativities."""
Pooler = Callable[[Seen, Codes, int], Callable[[Floats], Seen]]
"""A function that prepares to pool cells, given what they have seen, their groups and the number of groups.

What it returns takes each cell's rate from the other factors, and gives what each group has seen.
"""


@dataclass(frozen=True)
class Fit:
    """The fits of all the terms, and how many sweeps they took."""

    factors: dict[str, FactorFit]
    sweeps: int
    converged: bool
    surplus: float = 0.0
    """How much more the method's own estimates add up to than the experience did. Most methods balance, and have 0."""

    @property
    def relativities(self) -> Relativities:
        """Each term's relativities, in a new dict."""
        return {factor: fit.relativities for factor, fit in self.factors.items()}


class Sweeper(Generic[Seen]):
    """A sweep over the factors. The cells are pooled once for a block of factors, whose steps then read far less."""

    def __init__(self, design: Design, cells: Seen, pooler: Pooler[Seen]) -> None:
        self.design = design
        self._pooler = pooler
        self._pools = [pooler(cells, block.codes, block.combinations.cells) for block in design.blocks]

    def sweep(self, step: FactorStep[Seen], start: Relativities) -> dict[str, FactorFit]:
        """Fit each factor in turn by `step`, against the latest relativities of the others, which begin as `start`."""
        blocks = self.design.blocks
        relativities = dict(start)
        fits = {}
        outside = np.ones(self.design.cells)  # Each cell's rate from the factors outside the block in hand.
        for block in blocks[1:]:
            outside *= block.product(relativities).take(block.codes)
        for block, pool, following in zip(blocks, self._pools, [*blocks[1:], None], strict=True):
            pooled = pool(outside)
            combinations = block.combinations
            for factor, codes in combinations.codes.items():
                levels = pooled
                if len(combinations.codes) > 1:
                    levels = self._pooler(pooled, codes, combinations.sizes[factor])(
                        block.product(relativities, factor)
                    )
                fits[factor] = step(factor, levels)
                relativities[factor] = np.maximum(fits[factor].relativities, _SMALLEST)
            if following:
                outside *= block.product(relativities).take(block.codes)
                outside *= (1 / following.product(relativities)).take(following.codes)
        return fits


def converge(sweep: Sweep, start: Relativities, tolerance: float = TOLERANCE) -> Fit:
    """Sweep until no rate moves, with Anderson's acceleration: correlated factors take thousands of plain sweeps."""
    factors = sorted(start)
    if not factors:
        return Fit({}, 0, True)
    ends = np.cumsum([len(start[factor]) for factor in factors])[:-1]

    def logs(relativities: Relativities) -> Floats:
        joined: Floats = np.concatenate([relativities[factor] for factor in factors])
        return np.log(np.maximum(joined, _SMALLEST))

    state = logs(start)
    recent: deque[Floats] = deque(maxlen=_MEMORY)
    moves: deque[Floats] = deque(maxlen=_MEMORY)
    for sweeps in range(1, MAX_SWEEPS + 1):
        fit = Fit(sweep(dict(zip(factors, np.split(np.exp(state), ends), strict=True))), sweeps, True)
        swept = logs(fit.relativities)
        move = swept - state
        if sum(np.abs(part).max() for part in np.split(move, ends)) < tolerance:
            return fit
        if moves and np.linalg.norm(move) > np.linalg.norm(moves[-1]):
            recent.clear()  # The past no longer describes the sweep, as when a factor's effect has just vanished.
            moves.clear()
        recent.append(swept)
        moves.append(move)
        state = _extrapolate(np.array(recent), np.array(moves))
    return Fit(fit.factors, MAX_SWEEPS, False)


def _extrapolate(results: Floats, moves: Floats) -> Floats:
    """Return the mix of recent sweeps that would move least. Both arrays have a row per sweep, in logs."""
    latest: Floats = results[-1]
    if len(results) < 2:
        return latest
    mix = np.linalg.lstsq(np.diff(moves, axis=0).T, moves[-1], rcond=1e-10)[0]
    jump: Floats = -mix @ np.diff(results, axis=0)
    # A jump against the sweep's own direction heads for a balance that plain sweeps would leave.
    if jump @ moves[-1] < -np.square(moves[-1]).sum():
        return latest
    return latest + jump / max(1.0, 2 * float(np.abs(jump).max()))
