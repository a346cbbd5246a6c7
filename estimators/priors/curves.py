"""The prior of levels that are in order: smooth or rough, with noise, and with any clear step or spike."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..basics.inputs import Floats
from ..basics.scores import poisson_deviances
from .gaussian import GaussianPrior, Linear
from .spreads import ScaledBasis
from .sway import LevelEvidence, Sway

MOST_LEVELS = 200
_SMOOTH = [(reach, power) for reach in (0.15, 0.5, 1.5) for power in (1.0, 0.5)]
"""The smooth curves to try: a reach, as a share of all the levels, and a power that stretches the low end.

Risk is often steep at the low end.
"""
_BACKGROUND = _SMOOTH.index((0.5, 1.0))
"""Which curve jumps are also sought against. The stiffest cannot follow a real bend, and finds fewer true jumps."""
_BACKGROUND_SPREAD = 0.3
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
    """A basis of variance 1, and what the claims tell of it at each spread."""

    basis: Floats
    scaled: ScaledBasis


class _Jump(NamedTuple):
    """A step or a spike at its likeliest size, and its gain beside a curve without the few claims that favour it."""

    shape: Floats
    gain: float


class _Remainder(NamedTuple):
    """What the claims still tell once a basis is fitted, and what that basis gained."""

    weights: Floats
    """The information, as a matrix of shape (levels, levels)."""
    score: Floats
    gain: float


class _WithJump(NamedTuple):
    """A jump, what it leaves, and the curves through that."""

    jump: Floats
    remainder: _Remainder
    curves: list[_FittedCurve]

    @property
    def gain(self) -> float:
        return self.remainder.gain + _likeliest(self.curves).scaled.gain


def best_curve(is_ordered: np.ndarray, seen: LevelEvidence) -> tuple[float, GaussianPrior]:
    """Return the likeliest curve's gain, and the average of all the curves, both with any clear jumps.

    A level that is out of the order, as (missing) is, has no neighbour.
    """
    bases = _bases(tuple(is_ordered.tolist()))
    shapes = _jump_shapes(is_ordered)
    cost = _BEYOND_DOUBT + np.log(shapes.shape[1])
    # The levels' common height is taken out of both the score and the information.
    information = seen.information
    score = seen.score - information * seen.score.sum() / information.sum()
    weights = np.diag(information) - np.outer(information, information) / information.sum()

    curves = _fitted_curves(bases, weights, score)
    jumps: list[Floats] = []
    gain_of_jumps = 0.0
    while len(jumps) < _MOST_JUMPS:
        likeliest = _likeliest(curves)
        # A jump has made the curve seem rougher than it is, so it is sought against a fixed smooth one too.
        candidates = []
        for background in (likeliest.scaled.spread * likeliest.basis, _BACKGROUND_SPREAD * bases[_BACKGROUND]):
            jump = _likeliest_jump(shapes, _remainder(background, weights, score), seen.sway)
            if jump.gain > cost / 2:
                beside_jump = _remainder(jump.shape[:, None], weights, score)
                refitted = _fitted_curves(bases, beside_jump.weights, beside_jump.score)
                candidates.append(_WithJump(jump.shape, beside_jump, refitted))
        best = max(candidates, key=lambda candidate: round(candidate.gain, 6), default=None)
        if best is None or best.gain < likeliest.scaled.gain + cost:
            break
        jumps.append(best.jump)
        gain_of_jumps += best.remainder.gain - cost
        weights, score = best.remainder.weights, best.remainder.score
        curves = best.curves
    scaled = _likeliest(curves).scaled
    basis = np.column_stack([_averaged(curves, weights), *jumps])
    return scaled.gain + gain_of_jumps, Curve(basis, scaled.spread, len(jumps))


def _jump_shapes(is_ordered: np.ndarray) -> Floats:
    """Return a column for a spike at each level, and for each step with two ordered levels or more on both sides."""
    size = len(is_ordered)
    order = np.flatnonzero(is_ordered)
    steps = (np.arange(size)[:, None] >= order[2:-1]) & is_ordered[:, None]
    return np.hstack([np.eye(size), steps])


def _fitted_curves(bases: list[Floats], weights: Floats, score: Floats) -> list[_FittedCurve]:
    """Return what the claims tell of each basis."""
    return [_FittedCurve(basis, ScaledBasis.of(basis.T @ weights @ basis, score @ basis)) for basis in bases]


def _likeliest(curves: list[_FittedCurve]) -> _FittedCurve:
    """Return the curve that gains most at its best spread: of several that tie, the first."""
    return max(curves, key=lambda curve: round(curve.scaled.gain, 6))


def _averaged(curves: list[_FittedCurve], weights: Floats) -> Floats:
    """Return the basis of the one prior whose posterior mean is the average of the curves', by their likelihoods.

    A posterior mean is Vs, for the posterior covariance V. So that prior has the average V, and is (V⁻¹ − W)⁻¹.
    """
    chances = softmax([curve.scaled.mean_gain for curve in curves])
    covariance = np.zeros_like(weights)
    for chance, curve in zip(chances, curves, strict=True):
        root = curve.basis @ curve.scaled.posterior_root
        covariance += chance * root @ root.T
    root = square_root(covariance)
    credibilities, directions = np.linalg.eigh(root.T @ weights @ root)
    return np.asarray(root @ directions / np.sqrt(np.maximum(1 - credibilities, 1e-12)))


def _remainder(basis: Floats, weights: Floats, score: Floats) -> _Remainder:
    """Return the information and the score that are left beside a basis, and the gain of that basis."""
    pulled = weights @ basis
    projected = score @ basis
    precision = np.eye(basis.shape[1]) + basis.T @ pulled
    mode = np.linalg.solve(precision, projected)
    gain = (projected @ mode - np.linalg.slogdet(precision)[1]) / 2
    return _Remainder(weights - pulled @ np.linalg.solve(precision, pulled.T), score - pulled @ mode, float(gain))


def _likeliest_jump(shapes: Floats, beside_curve: _Remainder, sway: Sway) -> _Jump:
    """Return the step or spike that gains most without the few claims that favour it."""
    slopes = beside_curve.score @ shapes
    information = np.maximum(np.einsum("ij,ij->j", shapes, beside_curve.weights @ shapes), 1e-9)
    of_few = np.where(shapes > 0, np.where(slopes > 0, sway.up[:, None], sway.down[:, None]), 0).max(axis=0)
    firm = np.maximum(np.abs(slopes) - of_few, 0)
    # Claims are skewed, so a rise is less of a surprise than a normal likelihood makes it. A Poisson one is used.
    of_rise = poisson_deviances(information + firm, information)
    z_squared = np.maximum(np.where(slopes > 0, of_rise, np.square(firm) / information), 1)
    best = int(z_squared.round(6).argmax())
    gain = float(z_squared[best] - 1 - np.log(z_squared[best])) / 2
    variance = max(slopes[best] ** 2 / information[best] - 1, 0) / information[best]
    return _Jump(shapes[:, best] * np.sqrt(variance), gain)


@lru_cache(maxsize=64)
def _bases(is_ordered: tuple[bool, ...]) -> list[Floats]:
    """Return a basis for each prior that is tried, with a variance of 1. The smooth ones without noise come first."""
    ordered = np.array(is_ordered)
    identity = np.eye(len(is_ordered))
    places = np.where(ordered, (ordered.cumsum() - 0.5) / ordered.sum(), np.nan)

    def kernel(positions: Floats, *, is_rough: bool) -> Floats:
        return np.where(identity, 1, np.nan_to_num(matern(positions[:, None] - positions, is_rough=is_rough)))

    kernels = [kernel(places**power / reach, is_rough=False) for reach, power in _SMOOTH]
    kernels += [kernel(places / reach, is_rough=True) for reach in _ROUGH]
    covariances = ((1 - noise) * correlation + noise * identity for noise in _NOISES for correlation in kernels)
    return [*map(square_root, covariances), identity]
