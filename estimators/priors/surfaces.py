"""The prior of places: a smooth surface over the map, plus each place's own difference from it.

The surface is a Matérn field on a grid, in the sparse form of Lindgren, Rue and Lindström (2011). So the work grows
with the number of places, and not with its cube.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from operator import itemgetter
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded

from ..basics.inputs import Floats
from .gaussian import GaussianPrior, Solver
from .regions import regions_of
from .spreads import unrelated_prior
from .sway import LevelEvidence

_SIDE = 48
"""About how many squares the grid has along its longer side."""
_REACHES = (2, 4, 8, 16, 32, 64)
_SPREADS = (0.03, 0.06, 0.1, 0.16, 0.25, 0.4, 0.7, 1.2)
_OWN_SPREADS = (0.01, 0.04, 0.08, 0.15, 0.25, 0.5)


@dataclass(frozen=True, eq=False)
class Grid:
    """Squares with round edges, over each region of some places. One wide band spans the gap between two regions."""

    latitudes: Floats
    """The edges of the squares, from south to north."""
    longitudes: Floats
    """The edges of the squares, from west to east."""
    places: Any
    """A sparse matrix, of shape (places, squares), that interpolates from the squares' middles to the places.

    A place that is off the grid, or has no position, has no entry.
    """

    @classmethod
    def over(cls, latitudes: Floats, longitudes: Floats) -> Self | None:
        """Return a grid over some places, unless none has a position. NaN is a position that is not known."""
        positions = np.column_stack([latitudes, longitudes])
        regions = regions_of(positions)
        if not regions:
            return None
        lows, highs = np.stack([_extent(positions[region]) for region in regions], axis=1)
        # Away from the equator a degree of longitude is shorter, so a square takes more of them.
        stretch = np.array([1, 1 / max(np.cos(np.radians(lows[0, 0] + highs[0, 0]) / 2), 0.1)])
        covered = np.array([_covered(lows[:, axis], highs[:, axis]) for axis in (0, 1)])
        longer_side = max((covered / stretch).max(), 1e-3)
        steps = [float(f"{step:.2g}") for step in longer_side / (_SIDE - 6) * stretch]
        edges = [_edges(lows[:, axis], highs[:, axis], step) for axis, step in enumerate(steps)]
        margin = 3 * np.array(steps)
        is_near = ((positions[:, None] >= lows - margin) & (positions[:, None] <= highs + margin)).all(axis=2)
        positions[~(is_near.any(axis=1) & positions.any(axis=1))] = np.nan
        return cls(edges[0], edges[1], _interpolation(positions, edges))

    @property
    def is_placed(self) -> np.ndarray:
        """Whether each place is on the grid."""
        return np.asarray(np.diff(self.places.indptr) > 0)

    @cached_property
    def roughness(self) -> Any:
        """The graph Laplacian of the squares."""

        def along(edges: Floats) -> Any:
            differences = sparse.csr_array(np.diff(np.eye(len(edges) - 1), axis=0))
            return differences.T @ differences

        return sparse.kronsum(along(self.longitudes), along(self.latitudes), format="csr")

    def banded(self, matrix: Any) -> Floats:
        """Return a symmetric matrix over the squares as LAPACK takes it."""
        entries = sparse.tril(matrix).tocoo()
        bands = np.zeros((2 * len(self.longitudes), matrix.shape[0]))
        bands[entries.row - entries.col, entries.col] = entries.data
        return bands


def _extent(positions: Floats) -> Floats:
    """Return the south-west and north-east corners of a region's positions, leaving out the most remote."""
    low, high = np.quantile(positions, [0.01, 0.99], axis=0)
    margin = (high - low) / 4
    return np.array([np.maximum(positions.min(axis=0), low - margin), np.minimum(positions.max(axis=0), high + margin)])


def _covered(lows: Floats, highs: Floats) -> float:
    """Return how many degrees of one axis lie in any of the regions."""
    lows, highs = np.sort(lows), np.sort(highs)
    return float(highs[-1] - lows[0] - np.maximum(lows[1:] - highs[:-1], 0).sum())


def _edges(lows: Floats, highs: Floats, step: float) -> Floats:
    """Return the edges along one axis: a step apart in and around each region, with one wide band between regions."""
    runs = [
        np.arange(np.floor(low / step) - 2, np.ceil(high / step) + 3) for low, high in zip(lows, highs, strict=True)
    ]
    return np.asarray((np.unique(np.concatenate(runs)) * step).round(10))


def _interpolation(positions: Floats, edges: list[Floats]) -> Any:
    """Return the sparse matrix of each place's bilinear shares in the middles of the four squares around it."""
    shape = np.array([len(axis) - 1 for axis in edges])
    from_corner = [
        np.interp(degrees, axis, np.arange(len(axis))) for degrees, axis in zip(positions.T, edges, strict=True)
    ]
    in_squares = np.column_stack(from_corner) - 0.5  # From the middle of the first square.
    inside = np.flatnonzero(((in_squares >= 0) & (in_squares < shape - 1)).all(axis=1))
    corner = np.floor(in_squares[inside]).astype(np.intp)
    fraction = in_squares[inside] % 1
    offsets = [np.array(offset) for offset in product((0, 1), repeat=2)]
    shares = np.concatenate([np.where(offset, fraction, 1 - fraction).prod(axis=1) for offset in offsets])
    squares = np.concatenate([np.ravel_multi_index((corner + offset).T, shape) for offset in offsets])
    return sparse.csr_array((shares, (np.tile(inside, 4), squares)), (len(positions), shape.prod()))


@dataclass(frozen=True, eq=False)
class Surface(GaussianPrior):
    """A prior under which a place's log relativity is a smooth surface there, plus its own difference from that."""

    grid: Grid
    reach: float
    """The distance over which the surface is alike, in squares."""
    spread: float
    """The standard deviation of the surface."""
    own_spread: float
    """The standard deviation of a place's difference from the surface."""

    @cached_property
    def _own_variances(self) -> Floats:
        """Each place's variance about the surface. A place with no position has the surface's variance too."""
        return np.asarray(self.own_spread**2 + self.spread**2 * ~self.grid.is_placed)

    @cached_property
    def _precision(self) -> tuple[Floats, float]:
        """The banded prior precision of the surface at the squares' middles, and the log of its determinant."""
        grid = self.grid
        tightness = 8 / self.reach**2
        root = grid.roughness + tightness * sparse.eye_array(grid.roughness.shape[0])
        scale = 4 * np.pi * tightness * self.spread**2
        # The Laplacian's eigenvalues are the sums of those along a column of squares and along a row.
        rows = _line_eigenvalues(len(grid.latitudes) - 1)
        columns = _line_eigenvalues(len(grid.longitudes) - 1)
        log_determinant = float(np.log(np.square(tightness + rows[:, None] + columns) / scale).sum())
        return grid.banded(root @ root) / scale, log_determinant

    def _factor(self, weights: Floats) -> Floats:
        """Return the banded Cholesky factor of the surface's posterior precision, given each place's weight."""
        places = self.grid.places
        prior_precision, _ = self._precision
        seen = self.grid.banded(places.T @ sparse.diags_array(weights) @ places)
        return np.asarray(cholesky_banded(prior_precision + seen, lower=True, check_finite=False))

    def solver(self, information: Floats) -> tuple[Solver, float]:
        places = self.grid.places
        own_variances = self._own_variances
        kept = 1 / (1 + own_variances * information)
        factor = self._factor(information * kept)

        def solve(score: Floats) -> Floats:
            surface = places @ cho_solve_banded((factor, True), places.T @ (score * kept), check_finite=False)
            return np.asarray((surface + own_variances * score) * kept)

        _, prior_log_determinant = self._precision
        return solve, float(2 * np.log(factor[0]).sum() - prior_log_determinant - np.log(kept).sum())

    def variances(self, information: Floats) -> Floats:
        places = self.grid.places
        kept = 1 / (1 + self._own_variances * information)
        covariance = cho_solve_banded(
            (self._factor(information * kept), True), np.eye(places.shape[1]), check_finite=False
        )
        mean = information @ places / information.sum()  # The base rate takes up what all places share.
        pulled = covariance @ mean
        entries = places.tocoo()
        corners, shares = entries.col.reshape(-1, 4), entries.data.reshape(-1, 4)
        surface = np.zeros(len(kept))
        surface[entries.row[::4]] = np.einsum(
            "pi,pij,pj->p", shares, covariance[corners[:, :, None], corners[:, None, :]], shares
        )
        surface += mean @ pulled - 2 * places @ pulled
        return np.asarray(self._own_variances * kept + np.maximum(surface, 0) * np.square(kept))

    def _quick_variances(self, information: Floats) -> Floats:
        """Return each place's variance about the surface, which its neighbours hold nearly still."""
        return np.asarray(self._own_variances / (1 + self._own_variances * information))

    def squares(self, logs: Floats) -> Floats:
        """Return the log relativity of a new place in each square, by latitude and longitude, given the known ones'."""
        places = self.grid.places
        weights = 1 / self._own_variances
        factor = self._factor(weights)
        surface = cho_solve_banded((factor, True), places.T @ (weights * logs))
        response_to_height = cho_solve_banded((factor, True), places.T @ weights)
        height = weights @ (logs - places @ surface) / (weights @ (1 - places @ response_to_height))
        return np.asarray(surface + height * (1 - response_to_height)).reshape(len(self.grid.latitudes) - 1, -1)

    @property
    def parameters(self) -> dict[str, float]:
        return {"spread": self.spread, "reach": self.reach, "own_spread": self.own_spread}


def _line_eigenvalues(squares: int) -> Floats:
    """Return the eigenvalues of the graph Laplacian of one line of squares."""
    return np.asarray(2 - 2 * np.cos(np.pi * np.arange(squares) / squares))


def best_surface(grid: Grid, seen: LevelEvidence) -> tuple[float, GaussianPrior]:
    """Return the likeliest prior and its gain, by climbing from the middle of those that are tried."""
    # A prior is known by its place in each of these lists.
    choices = (_REACHES, _SPREADS, _OWN_SPREADS)
    gains: dict[tuple[int, ...], float] = {}

    def prior(places: tuple[int, ...]) -> Surface:
        return Surface(grid, *(options[place] for options, place in zip(choices, places, strict=True)))

    def gain(places: tuple[int, ...]) -> float:
        if places not in gains:
            gains[places] = round(prior(places).gain(seen.score, seen.information), 6)
        return gains[places]

    def is_on_offer(places: tuple[int, ...]) -> bool:
        return all(0 <= place < len(options) for place, options in zip(places, choices, strict=True))

    # Staying put comes first, and so wins a tie.
    moves = [move for move in product((0, -1, 1), repeat=3) if np.count_nonzero(move) < 3]
    best: tuple[int, ...] = (3, 3, 1)
    while True:
        neighbours = (tuple(np.add(best, move).tolist()) for move in moves)
        best_neighbour = max(filter(is_on_offer, neighbours), key=gain)
        if best_neighbour == best:
            return max((gain(best), prior(best)), unrelated_prior(seen), key=itemgetter(0))
        best = best_neighbour
