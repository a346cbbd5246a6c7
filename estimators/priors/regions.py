"""Which places lie together on a map, and which have coordinates that cannot be believed."""

from itertools import product

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..basics.inputs import Codes, Floats

_SAMPLE = 300
_LEAST_SHARE = 0.01
"""A distant group with no greater share of the positions is no region."""
_LEAST_PLACES = 3
_POINT = 0.01
"""A distant group within this many degrees, about a kilometre, is one placeholder."""
_MOST_REGIONS = 8
_STRAY_SHARE = 0.1
_FEW_STRAYS = 5
"""More lone positions than this, and than `_STRAY_SHARE` of all, are thinly settled country and not strays."""


def regions_of(positions: Floats) -> list[np.ndarray]:
    """Return which places are in each region, given their latitudes and longitudes, of shape (places, 2).

    Regions are farther apart than the main one is wide. A place with no position, a stray one, and one whose position
    is a placeholder or a slip are in none.
    """
    is_known = np.isfinite(positions).all(axis=1) & positions.any(axis=1)  # A failed geocoding gives 0, 0.
    if not is_known.any():
        return []
    distinct, spot = np.unique(positions[is_known], axis=0, return_inverse=True)
    if len(distinct) <= _FEW_STRAYS:
        return [np.asarray(is_known)]
    groups = _groups(distinct)
    sizes = np.bincount(groups)
    group_of_place = np.full(len(positions), -1)
    group_of_place[is_known] = groups[spot.ravel()]
    main, *distant = sorted(np.flatnonzero(_is_large(sizes)), key=lambda group: -sizes[group])
    real = [main, *(group for group in distant if not _is_slip(distinct[groups == group], distinct[groups == main]))]
    if len(real) > _MOST_REGIONS:
        return [np.isin(group_of_place, real)]
    return [group_of_place == group for group in real]


def _groups(positions: Floats) -> Codes:
    """Return each distinct position's group. A group reaches out by the width of the largest, until that is stable."""
    sample = positions[:: -(-len(positions) // _SAMPLE)]
    reach = max(2 * float(np.median(np.quantile(cdist(sample, sample, "chebyshev"), 0.25, axis=1))), _POINT)
    while True:
        squares, square = np.unique(np.floor(2 * positions / reach), axis=0, return_inverse=True)
        touching = KDTree(squares).query_pairs(1.5, output_type="ndarray")
        links = coo_array((np.ones(len(touching)), tuple(touching.T)), (len(squares), len(squares)))
        groups: Codes = connected_components(links, directed=False)[1].astype(np.intp)[square.ravel()]
        sizes = np.bincount(groups)
        width = float(np.ptp(positions[groups == sizes.argmax()], axis=0).max())
        if sizes[~_is_large(sizes)].sum() > max(_FEW_STRAYS, _STRAY_SHARE * len(positions)):
            width = max(width, 2 * reach)
        if width <= reach:
            return groups
        reach = width


def _is_large(sizes: Codes) -> np.ndarray:
    """Return whether each group has enough of the positions to be a region."""
    return np.asarray((sizes >= _LEAST_PLACES) & (sizes > _LEAST_SHARE * sizes.sum()))


def _is_slip(group: Floats, main: Floats) -> bool:
    """Return whether a distant group is one point, lacks a coordinate, or is the main region swapped or mirrored."""
    if np.ptp(group, axis=0).max() <= _POINT or not group.any(axis=0).all():
        return True
    low, high = main.min(axis=0), main.max(axis=0)
    readings = (
        columns * signs for columns in (group, group[:, ::-1]) for signs in np.array([*product((1, -1), repeat=2)])
    )
    return any(((reading >= low) & (reading <= high)).all(axis=1).mean() > 0.9 for reading in readings)
