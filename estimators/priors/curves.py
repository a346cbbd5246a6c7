"""The prior of levels that are in order: smooth or rough, with noise, and with any clear step or spike."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..basics.inputs import Floats
from .gaussian import GaussianPrior, Linear, best_spread

MOST_LEVELS = 200
_SMOOTH = [(reach, power) for reach in (0.15, 0.5, 1.5) for power in (1.0, 0.5)]
"""The smooth curves to try: a reach, as a share of all the levels, and a power that stretches the low end.

Risk is often steep at the low end.
"""
_ROUGH = (0.1, 1.0)
"""The reaches of the rough curves to try."""
_NOISES = (0.0, 0.03, 0.3)
"""The shares of a level's variance to try as noise, which no neighbour explains."""
_BEYOND_DOUBT = 3
"""What a jump must gain, beyond the log of the number of jumps that it was chosen from."""
_MOST_JUMPS = 6


@dataclass(frozen=True, eq=False)
class Curve(Linear):
    """A prior under which neighbouring levels are alike, except at some jumps: steps or spikes."""

    basis: Floats
    """The basis, of shape (levels, coefficients). Its last columns are the jumps."""
    spread: float
    jumps: int

    def gram(self, information: Floats) -> Floats:
        return np.asarray((self.basis.T * information) @ self.basis)

    def project(self, score: Floats) -> Floats:
        return np.asarray(score @ self.basis)

    def expand(self, weights: Floats) -> Floats:
        return np.asarray(self.basis @ weights)

    def variances(self, information: Floats) -> Floats:
        return np.asarray(np.einsum("ij,ji->i", self.basis, np.linalg.solve(self.precision(information), self.basis.T)))

    @property
    def covariance(self) -> Floats:
        """The prior covariance of the log relativities, with a little noise so that it can be inverted."""
        return np.asarray(self.basis @ self.basis.T + 1e-6 * np.eye(len(self.basis)))

    @property
    def parameters(self) -> dict[str, float]:
        return {"spread": self.spread, "jumps": self.jumps}


def matern(distances: Floats, *, is_rough: bool) -> Floats:
    """Return the Matérn correlations at some distances, in reaches: of smoothness 1/2 if rough, and else 3/2."""
    scaled = np.abs(distances) * (1 if is_rough else np.sqrt(3))
    return np.asarray(np.exp(-scaled) * (1 if is_rough else 1 + scaled))


def square_root(covariance: Floats, most: int | None = None) -> Floats:
    """Return a basis B for which BBᵀ is a covariance, keeping no more than the `most` largest directions."""
    sizes, directions = np.linalg.eigh(covariance)
    kept = np.flatnonzero(sizes > 1e-7 * sizes.max(initial=0))[::-1][:most]
    return np.asarray(directions[:, kept] * np.sqrt(sizes[kept]))


class _FittedCurve(NamedTuple):
    """A basis of variance 1, the spread that scales it best, and its gain at that spread."""

    gain: float
    spread: float
    basis: Floats


class _Remainder(NamedTuple):
    """What the claims still tell once a basis is fitted, and what that basis gained."""

    weights: Floats
    """The information, as a matrix of shape (levels, levels)."""
    score: Floats
    gain: float


class _WithJump(NamedTuple):
    """A jump, what it leaves, and the likeliest curve through that."""

    jump: Floats
    remainder: _Remainder
    curve: _FittedCurve

    @property
    def gain(self) -> float:
        return self.remainder.gain + self.curve.gain


def best_curve(is_ordered: np.ndarray, score: Floats, information: Floats) -> tuple[float, GaussianPrior]:
    """Return the likeliest prior and its gain. A level that is out of the order, as (missing) is, has no neighbour."""
    bases = _bases(tuple(is_ordered.tolist()))
    shapes = _jump_shapes(is_ordered)
    cost = _BEYOND_DOUBT + np.log(shapes.shape[1])
    # The levels' common height is taken out of both the score and the information.
    score = score - information * score.sum() / information.sum()
    weights = np.diag(information) - np.outer(information, information) / information.sum()

    curve = _likeliest_curve(bases, weights, score)
    jumps: list[Floats] = []
    gain_of_jumps = 0.0
    while len(jumps) < _MOST_JUMPS:
        # A jump has made the curve seem rougher than it is, so it is sought against a fixed smooth one too.
        candidates = []
        for background in (curve.spread * curve.basis, 0.3 * bases[2]):
            beside_curve = _remainder(background, weights, score)
            jump_gain, jump = _likeliest_jump(shapes, beside_curve.weights, beside_curve.score)
            if jump_gain > cost / 2:
                beside_jump = _remainder(jump[:, None], weights, score)
                refitted = _likeliest_curve(bases, beside_jump.weights, beside_jump.score)
                candidates.append(_WithJump(jump, beside_jump, refitted))
        best = max(candidates, key=lambda candidate: round(candidate.gain, 6), default=None)
        if best is None or best.gain < curve.gain + cost:
            break
        jumps.append(best.jump)
        gain_of_jumps = gain_of_jumps + best.remainder.gain - cost
        weights, score = best.remainder.weights, best.remainder.score
        curve = best.curve
    basis = np.column_stack([curve.spread * curve.basis, *jumps])
    return curve.gain + gain_of_jumps, Curve(basis, curve.spread, len(jumps))


def _jump_shapes(is_ordered: np.ndarray) -> Floats:
    """Return a column for a spike at each level, and for each step with two ordered levels or more on both sides."""
    size = len(is_ordered)
    order = np.flatnonzero(is_ordered)
    steps = (np.arange(size)[:, None] >= order[2:-1]) & is_ordered[:, None]
    return np.hstack([np.eye(size), steps])


def _likeliest_curve(bases: list[Floats], weights: Floats, score: Floats) -> _FittedCurve:
    """Return the basis that gains most at its best spread: of several that tie, the first."""
    curves = (_FittedCurve(*best_spread(basis.T @ weights @ basis, score @ basis), basis) for basis in bases)
    return max(curves, key=lambda curve: round(curve.gain, 6))


def _remainder(basis: Floats, weights: Floats, score: Floats) -> _Remainder:
    """Return the information and the score that are left beside a basis, and the gain of that basis."""
    pulled = weights @ basis
    projected = score @ basis
    precision = np.eye(basis.shape[1]) + basis.T @ pulled
    mode = np.linalg.solve(precision, projected)
    gain = (projected @ mode - np.linalg.slogdet(precision)[1]) / 2
    return _Remainder(weights - pulled @ np.linalg.solve(precision, pulled.T), score - pulled @ mode, float(gain))


def _likeliest_jump(shapes: Floats, weights: Floats, score: Floats) -> tuple[float, Floats]:
    """Return the gain of the best step or spike, and that shape at its likeliest size."""
    slopes = score @ shapes
    information = np.maximum(np.einsum("ij,ij->j", shapes, weights @ shapes), 1e-9)
    z_squared = np.maximum(np.square(slopes) / information, 1)
    best = int(z_squared.round(6).argmax())
    gain = float(z_squared[best] - 1 - np.log(z_squared[best])) / 2
    spread = np.sqrt((z_squared[best] - 1) / information[best])
    return gain, shapes[:, best] * spread


@lru_cache(maxsize=64)
def _bases(is_ordered: tuple[bool, ...]) -> list[Floats]:
    """Return a basis for each prior that is tried, with a variance of 1."""
    ordered = np.array(is_ordered)
    identity = np.eye(len(is_ordered))
    places = np.where(ordered, (ordered.cumsum() - 0.5) / ordered.sum(), np.nan)

    def kernel(positions: Floats, *, is_rough: bool) -> Floats:
        return np.where(identity, 1, np.nan_to_num(matern(positions[:, None] - positions, is_rough=is_rough)))

    kernels = [kernel(places**power / reach, is_rough=False) for reach, power in _SMOOTH]
    kernels += [kernel(places / reach, is_rough=True) for reach in _ROUGH]
    covariances = ((1 - noise) * correlation + noise * identity for noise in _NOISES for correlation in kernels)
    return [*map(square_root, covariances), identity]
