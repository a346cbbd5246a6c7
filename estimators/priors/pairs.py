"""The prior of a pair of factors: the product of one for each, with nothing in it that either could say alone."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..basics.inputs import Floats
from .curves import matern, square_root
from .gaussian import GaussianPrior, Linear, best_spread, best_unrelated

_REACH, _DIRECTIONS, _MOST_WEIGHTS = 0.5, 10, 700


class Side(NamedTuple):
    """One of a pair's factors. Each array has an entry per level."""

    is_ordered: np.ndarray
    weights: Floats

    def basis(self, *, is_rough: bool) -> Floats:
        """Return a basis whose columns have weighted means of 0. A level lies midway between its place and rank."""
        ordered, size = self.is_ordered, len(self.weights)
        own = self.weights * ordered
        places = ((ordered.cumsum() - 0.5) / max(ordered.sum(), 1) + (own.cumsum() - own / 2) / (own.sum() or 1)) / 2
        places = np.where(ordered, places, np.nan) / _REACH
        kernel = np.where(np.eye(size), 1, np.nan_to_num(matern(places[:, None] - places, is_rough=is_rough)))
        centring = np.eye(size) - self.weights / self.weights.sum()
        return square_root(centring @ kernel @ centring.T, _DIRECTIONS + int((~ordered).sum()))


@dataclass(frozen=True, eq=False)
class PairPrior(Linear):
    """Its levels run through the second factor's for each of the first's."""

    first: Floats
    second: Floats
    spread: float = 1.0

    def gram(self, information: Floats) -> Floats:
        ours, theirs = self.first.shape[1], self.second.shape[1]
        table = information.reshape(len(self.first), -1)
        products = (_squares(self.first).T @ table @ _squares(self.second)).reshape(ours, ours, theirs, theirs)
        return np.asarray(self.spread**2 * products.transpose(0, 2, 1, 3).reshape(ours * theirs, -1))

    def project(self, score: Floats) -> Floats:
        return np.asarray(self.spread * (self.first.T @ score.reshape(len(self.first), -1) @ self.second).ravel())

    def expand(self, weights: Floats) -> Floats:
        return np.asarray(self.spread * (self.first @ weights.reshape(self.first.shape[1], -1) @ self.second.T).ravel())

    def variances(self, information: Floats) -> Floats:
        ours, theirs = self.first.shape[1], self.second.shape[1]
        covariance = (
            np.linalg.inv(self.precision(information)).reshape(ours, theirs, ours, theirs).transpose(0, 2, 1, 3)
        )
        table = _squares(self.first) @ covariance.reshape(ours**2, -1) @ _squares(self.second).T
        return np.asarray(self.spread**2 * table.ravel())

    @property
    def parameters(self) -> dict[str, float]:
        return {"spread": self.spread}


def pair_priors(first: Side, second: Side) -> list[PairPrior]:
    """Return the priors to try, at a spread of 1. There are none for two factors with very many levels."""
    if max(len(first.weights), len(second.weights)) > _MOST_WEIGHTS:
        return []
    kinds = (False, True) if first.is_ordered.any() or second.is_ordered.any() else (False,)
    found = [PairPrior(first.basis(is_rough=each), second.basis(is_rough=each)) for each in kinds]
    return [each for each in found if 0 < each.first.shape[1] * each.second.shape[1] <= _MOST_WEIGHTS]


def best_pair(priors: list[PairPrior], score: Floats, information: Floats) -> tuple[float, GaussianPrior]:
    """Return the likeliest of some priors and its gain. With none, the pair's cells are unrelated."""
    found: list[tuple[float, GaussianPrior]] = []
    for prior in priors:
        height = prior.project(information)
        gram = prior.gram(information) - np.outer(height, height) / information.sum()
        gain, spread = best_spread(gram, prior.project(score) - height * score.sum() / information.sum())
        found.append((gain, replace(prior, spread=spread)))
    return max(found, key=lambda each: round(each[0], 6)) if found else best_unrelated(score, information)


def _squares(basis: Floats) -> Floats:
    """Return the products of every two columns."""
    return np.asarray((basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1))
