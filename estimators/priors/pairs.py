"""The prior of a pair of factors: the product of one for each, with nothing in it that either could say alone."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..basics.inputs import Floats
from .curves import matern, square_root
from .gaussian import GaussianPrior, Linear
from .spreads import ScaledBasis, unrelated_prior
from .sway import LevelEvidence

_REACH = 0.5
"""The distance over which levels are alike, as a share of all of a factor's ordered levels."""
_DIRECTIONS = 10
"""The most columns that a factor's basis has, apart from one for each level that is out of the order."""
_MOST_COEFFICIENTS = 700


class Side(NamedTuple):
    """One of a pair's factors. Each array has an entry per level."""

    is_ordered: np.ndarray
    weights: Floats

    def basis(self, *, is_rough: bool) -> Floats:
        """Return a basis, with a row per level, whose columns have weighted means of 0.

        A level is placed midway between its rank among the levels and its quantile of the weight.
        """
        ordered = self.is_ordered
        size = len(self.weights)
        ordered_weights = self.weights * ordered
        by_count = (ordered.cumsum() - 0.5) / max(ordered.sum(), 1)
        by_weight = (ordered_weights.cumsum() - ordered_weights / 2) / (ordered_weights.sum() or 1)
        places = np.where(ordered, (by_count + by_weight) / 2, np.nan) / _REACH
        kernel = np.where(np.eye(size), 1, np.nan_to_num(matern(places[:, None] - places, is_rough=is_rough)))
        centring = np.eye(size) - self.weights / self.weights.sum()
        return square_root(centring @ kernel @ centring.T, _DIRECTIONS + int((~ordered).sum()))


@dataclass(frozen=True, eq=False)
class PairPrior(Linear):
    """A pair's prior, whose basis is the Kronecker product of a basis for each factor.

    The pair's levels run through the second factor's for each of the first's.
    """

    first: Floats
    second: Floats
    spread: float = 1.0

    def gram(self, information: Floats) -> Floats:
        first_width, second_width = self.first.shape[1], self.second.shape[1]
        table = information.reshape(len(self.first), -1)
        products = (_column_products(self.first).T @ table @ _column_products(self.second)).reshape(
            first_width, first_width, second_width, second_width
        )
        return np.asarray(self.spread**2 * products.transpose(0, 2, 1, 3).reshape(first_width * second_width, -1))

    def project(self, score: Floats) -> Floats:
        return np.asarray(self.spread * (self.first.T @ score.reshape(len(self.first), -1) @ self.second).ravel())

    def expand(self, weights: Floats) -> Floats:
        return np.asarray(self.spread * (self.first @ weights.reshape(self.first.shape[1], -1) @ self.second.T).ravel())

    def variances(self, information: Floats) -> Floats:
        first_width, second_width = self.first.shape[1], self.second.shape[1]
        inverse = np.linalg.inv(self.precision(information))
        covariance = inverse.reshape(first_width, second_width, first_width, second_width).transpose(0, 2, 1, 3)
        table = _column_products(self.first) @ covariance.reshape(first_width**2, -1) @ _column_products(self.second).T
        return np.asarray(self.spread**2 * table.ravel())

    @property
    def parameters(self) -> dict[str, float]:
        return {"spread": self.spread}


def pair_priors(first: Side, second: Side) -> list[PairPrior]:
    """Return the priors to try, at a spread of 1. There are none for two factors with very many levels."""
    if max(len(first.weights), len(second.weights)) > _MOST_COEFFICIENTS:
        return []
    roughnesses = (False, True) if first.is_ordered.any() or second.is_ordered.any() else (False,)
    priors = [PairPrior(first.basis(is_rough=is_rough), second.basis(is_rough=is_rough)) for is_rough in roughnesses]
    return [prior for prior in priors if 0 < prior.first.shape[1] * prior.second.shape[1] <= _MOST_COEFFICIENTS]


def best_pair(priors: list[PairPrior], seen: LevelEvidence) -> tuple[float, GaussianPrior]:
    """Return the likeliest of some priors and its gain. With none, the pair's cells are unrelated."""
    if not priors:
        return unrelated_prior(seen)
    score, information, _ = seen
    candidates: list[tuple[float, GaussianPrior]] = []
    for prior in priors:
        height = prior.project(information)
        gram = prior.gram(information) - np.outer(height, height) / information.sum()
        scaled = ScaledBasis.of(gram, prior.project(score) - height * score.sum() / information.sum())
        candidates.append((scaled.gain, replace(prior, spread=scaled.spread)))
    return max(candidates, key=lambda gain_and_prior: round(gain_and_prior[0], 6))


def _column_products(basis: Floats) -> Floats:
    """Return the products of every two columns."""
    return np.asarray((basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1))
