"""The prior of levels that are in order: smooth or rough, with noise, and with any clear step or spike."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..basics.inputs import Floats
from .gaussian import GaussianPrior, Linear, best_spread

MOST_LEVELS = 200
_SMOOTH = [(reach, power) for reach in (0.15, 0.5, 1.5) for power in (1.0, 0.5)]
"""Each is a reach, as a share of all the levels, and a power that stretches the low end, where risk is often steep."""
_ROUGH = (0.1, 1.0)
_NOISES = (0.0, 0.03, 0.3)
_BEYOND_DOUBT, _MOST_JUMPS = 3, 6


@dataclass(frozen=True, eq=False)
class Curve(Linear):
    basis: Floats
    """A row per level."""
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
        """It has a little noise, so that it can be inverted."""
        return np.asarray(self.basis @ self.basis.T + 1e-6 * np.eye(len(self.basis)))

    @property
    def parameters(self) -> dict[str, float]:
        return {"spread": self.spread, "jumps": self.jumps}


def matern(distances: Floats, *, is_rough: bool) -> Floats:
    """Return the correlations at some distances, in reaches."""
    scaled = np.abs(distances) * (1 if is_rough else np.sqrt(3))
    return np.asarray(np.exp(-scaled) * (1 if is_rough else 1 + scaled))


def square_root(covariance: Floats, most: int | None = None) -> Floats:
    """Return a basis with that covariance, of the `most` largest directions at most."""
    sizes, directions = np.linalg.eigh(covariance)
    kept = np.flatnonzero(sizes > 1e-7 * sizes.max(initial=0))[::-1][:most]
    return np.asarray(directions[:, kept] * np.sqrt(sizes[kept]))


def best_curve(is_ordered: np.ndarray, score: Floats, information: Floats) -> tuple[float, GaussianPrior]:
    """Return the likeliest prior and its gain. A level that is out of the order, as (missing) is, has no neighbour."""
    size, bases = len(score), _bases(tuple(is_ordered.tolist()))
    score = score - information * score.sum() / information.sum()
    weights = np.diag(information) - np.outer(information, information) / information.sum()
    order = np.flatnonzero(is_ordered)
    steps = (np.arange(size)[:, None] >= order[2:-1]) & is_ordered[:, None]
    shapes, jumps, gained = np.hstack([np.eye(size), steps]), list[Floats](), 0.0
    cost = _BEYOND_DOUBT + np.log(shapes.shape[1])

    def likeliest(weights: Floats, score: Floats) -> tuple[float, float, Floats]:
        found = ((*best_spread(each.T @ weights @ each, score @ each), each) for each in bases)
        return max(found, key=lambda each: round(each[0], 6))

    gain, spread, basis = likeliest(weights, score)
    while len(jumps) < _MOST_JUMPS:
        # A jump has made the curve seem rougher than it is, so it is sought against the smoothest one too.
        tried = [
            _likeliest_jump(shapes, *_given(each, weights, score)[:2]) for each in (spread * basis, 0.3 * bases[2])
        ]
        outcomes = []
        for jump in (each for evidence, each in tried if evidence > cost / 2):
            *left, own = _given(jump[:, None], weights, score)
            outcomes.append((own + (curve := likeliest(*left))[0], own, jump, left, curve))
        if not outcomes or (best := max(outcomes, key=lambda each: round(each[0], 6)))[0] < gain + cost:
            break
        _, own, jump, (weights, score), (gain, spread, basis) = best
        jumps, gained = [*jumps, jump], gained + own - cost
    return gain + gained, Curve(np.column_stack([spread * basis, *jumps]), spread, len(jumps))


def _given(basis: Floats, weights: Floats, score: Floats) -> tuple[Floats, Floats, float]:
    """Return the information and the score that are left beside a basis, and its own gain."""
    pulled, projected = weights @ basis, score @ basis
    precision = np.eye(basis.shape[1]) + basis.T @ pulled
    mode = np.linalg.solve(precision, projected)
    gain = (projected @ mode - np.linalg.slogdet(precision)[1]) / 2
    return weights - pulled @ np.linalg.solve(precision, pulled.T), score - pulled @ mode, float(gain)


def _likeliest_jump(shapes: Floats, weights: Floats, score: Floats) -> tuple[float, Floats]:
    """Return the gain of the best step or spike, and that shape at its likeliest size."""
    slopes, sizes = score @ shapes, np.maximum(np.einsum("ij,ij->j", shapes, weights @ shapes), 1e-9)
    squares = np.maximum(np.square(slopes) / sizes, 1)
    best = int(squares.round(6).argmax())
    return float(squares[best] - 1 - np.log(squares[best])) / 2, shapes[:, best] * np.sqrt(
        (squares[best] - 1) / sizes[best]
    )


@lru_cache(maxsize=64)
def _bases(is_ordered: tuple[bool, ...]) -> list[Floats]:
    """Return a basis for each prior that is tried, with a variance of 1."""
    ordered, identity = np.array(is_ordered), np.eye(len(is_ordered))
    places = np.where(ordered, (ordered.cumsum() - 0.5) / ordered.sum(), np.nan)
    shapes = [(places**power / reach, False) for reach, power in _SMOOTH] + [(places / reach, True) for reach in _ROUGH]
    kernels = [np.where(identity, 1, np.nan_to_num(matern(at[:, None] - at, is_rough=rough))) for at, rough in shapes]
    return [*(square_root((1 - noise) * each + noise * identity) for noise in _NOISES for each in kernels), identity]
