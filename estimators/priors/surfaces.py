"""The prior of places: a smooth surface over the map, plus each place's own difference from it.

The surface is a Matérn field on a grid, in the sparse form of Lindgren, Rue and Lindström (2011). So the work grows
with the number of places, and not with its cube.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded

from ..basics.inputs import Floats
from .gaussian import GaussianPrior, Solver, best_unrelated

_SIDE = 48
_REACHES, _SPREADS, _OWN_SPREADS = (
    (2, 4, 8, 16, 32, 64),
    (0.03, 0.06, 0.1, 0.16, 0.25, 0.4, 0.7, 1.2),
    (0.01, 0.04, 0.08, 0.15, 0.25, 0.5),
)


@dataclass(frozen=True, eq=False)
class Grid:
    """Squares with round edges, over all but the most remote of some places."""

    latitudes: Floats
    longitudes: Floats
    """Both are the edges."""
    places: Any
    """A sparse matrix from the squares' middles to the places. One that is off the grid, or nowhere, has no entry."""

    @classmethod
    def over(cls, latitudes: Floats, longitudes: Floats) -> Self:
        positions = np.column_stack([latitudes, longitudes])
        known = positions[np.isfinite(positions).all(axis=1)]
        low, high = np.quantile(known, [0.01, 0.99], axis=0)
        low, high = (
            np.maximum(known.min(axis=0), low - (high - low) / 4),
            np.minimum(known.max(axis=0), high + (high - low) / 4),
        )
        stretch = np.array([1, 1 / max(np.cos(np.radians(low[0] + high[0]) / 2), 0.1)])
        steps = [float(f"{each:.2g}") for each in max(((high - low) / stretch).max(), 1e-3) / (_SIDE - 6) * stretch]
        edges = [
            (np.arange(np.floor(first / step) - 2, np.ceil(last / step) + 3) * step).round(10)
            for first, last, step in zip(low, high, steps, strict=True)
        ]
        shape = np.array([len(each) - 1 for each in edges])
        at = (positions - [each[0] for each in edges]) / steps - 0.5
        inside = np.flatnonzero(((at >= 0) & (at < shape - 1)).all(axis=1))
        corner, into = np.floor(at[inside]).astype(np.intp), at[inside] % 1
        corners = [np.array(each) for each in product((0, 1), repeat=2)]
        shares = np.concatenate([np.where(each, into, 1 - into).prod(axis=1) for each in corners])
        squares = np.concatenate([np.ravel_multi_index((corner + each).T, shape) for each in corners])
        return cls(
            edges[0],
            edges[1],
            sparse.csr_array((shares, (np.tile(inside, 4), squares)), (len(positions), shape.prod())),
        )

    @property
    def is_placed(self) -> np.ndarray:
        return np.asarray(np.diff(self.places.indptr) > 0)

    @cached_property
    def roughness(self) -> Any:
        """The graph Laplacian of the squares."""
        lines: list[Any] = []
        for edges in (self.longitudes, self.latitudes):
            differences = sparse.csr_array(np.diff(np.eye(len(edges) - 1), axis=0))
            lines.append(differences.T @ differences)
        return sparse.kronsum(lines[0], lines[1], format="csr")

    def banded(self, matrix: Any) -> Floats:
        """Return a symmetric matrix over the squares as LAPACK takes it."""
        entries = sparse.tril(matrix).tocoo()
        bands = np.zeros((2 * len(self.longitudes), matrix.shape[0]))
        bands[entries.row - entries.col, entries.col] = entries.data
        return bands


@dataclass(frozen=True, eq=False)
class Surface(GaussianPrior):
    grid: Grid
    reach: float
    """In squares."""
    spread: float
    own_spread: float

    @cached_property
    def _own_variances(self) -> Floats:
        """A place with no position has all the spread as its own."""
        return np.asarray(self.own_spread**2 + self.spread**2 * ~self.grid.is_placed)

    @cached_property
    def _precision(self) -> tuple[Floats, float]:
        """That of the surface at the squares' middles, and the log of its determinant."""
        tightness, grid = 8 / self.reach**2, self.grid
        root = grid.roughness + tightness * sparse.eye_array(grid.roughness.shape[0])
        scale = 4 * np.pi * tightness * self.spread**2
        rows, columns = (
            2 - 2 * np.cos(np.pi * np.arange(len(e) - 1) / (len(e) - 1)) for e in (grid.latitudes, grid.longitudes)
        )
        return grid.banded(root @ root) / scale, float(
            np.log(np.square(tightness + rows[:, None] + columns) / scale).sum()
        )

    def _factor(self, weights: Floats) -> Floats:
        places = self.grid.places
        seen = self.grid.banded(places.T @ sparse.diags_array(weights) @ places)
        return np.asarray(cholesky_banded(self._precision[0] + seen, lower=True, check_finite=False))

    def solver(self, information: Floats) -> tuple[Solver, float]:
        places, own = self.grid.places, self._own_variances
        kept = 1 / (1 + own * information)
        factor = self._factor(information * kept)

        def solve(score: Floats) -> Floats:
            surface = places @ cho_solve_banded((factor, True), places.T @ (score * kept), check_finite=False)
            return np.asarray((surface + own * score) * kept)

        return solve, float(2 * np.log(factor[0]).sum() - self._precision[1] - np.log(kept).sum())

    def variances(self, information: Floats) -> Floats:
        places, kept = self.grid.places, 1 / (1 + self._own_variances * information)
        covariance = cho_solve_banded(
            (self._factor(information * kept), True), np.eye(places.shape[1]), check_finite=False
        )
        mean = information @ places / information.sum()  # The base rate takes up what all places share.
        pulled, entries = covariance @ mean, places.tocoo()
        corners, shares = entries.col.reshape(-1, 4), entries.data.reshape(-1, 4)
        surface = np.zeros(len(kept))
        surface[entries.row[::4]] = np.einsum(
            "pi,pij,pj->p", shares, covariance[corners[:, :, None], corners[:, None, :]], shares
        )
        surface += mean @ pulled - 2 * places @ pulled
        return np.asarray(self._own_variances * kept + np.maximum(surface, 0) * np.square(kept))

    def squares(self, logs: Floats) -> Floats:
        """Return the log relativity of a new place in each square, by latitude and longitude, given the known ones'."""
        places, weights = self.grid.places, 1 / self._own_variances
        factor = self._factor(weights)
        own, level = (cho_solve_banded((factor, True), places.T @ (weights * each)) for each in (logs, 1))
        height = weights @ (logs - places @ own) / (weights @ (1 - places @ level))
        return np.asarray(own + height * (1 - level)).reshape(len(self.grid.latitudes) - 1, -1)

    @property
    def parameters(self) -> dict[str, float]:
        return {"spread": self.spread, "reach": self.reach, "own_spread": self.own_spread}


def best_surface(grid: Grid, score: Floats, information: Floats) -> tuple[float, GaussianPrior]:
    """Return the likeliest prior and its gain, by climbing from the middle of those that are tried."""
    choices, gains = (_REACHES, _SPREADS, _OWN_SPREADS), dict[tuple[int, ...], float]()

    def prior(at: tuple[int, ...]) -> Surface:
        return Surface(grid, *(each[place] for each, place in zip(choices, at, strict=True)))

    def gain(at: tuple[int, ...]) -> float:
        if at not in gains:
            gains[at] = round(prior(at).gain(score, information), 6)
        return gains[at]

    best: tuple[int, ...] = (3, 3, 1)
    while True:
        near = (
            tuple(np.add(best, move).tolist()) for move in product((0, -1, 1), repeat=3) if np.count_nonzero(move) < 3
        )
        found = max(
            (at for at in near if all(0 <= p < len(each) for p, each in zip(at, choices, strict=True))), key=gain
        )
        if found == best:
            return max((gain(best), prior(best)), best_unrelated(score, information), key=lambda each: each[0])
        best = found
