"""Whether a column tells of claims that have happened, and not of the risk of them."""

import numpy as np
from scipy.special import xlogy

from ..basics.inputs import Floats

_BINS, _ENOUGH = 20, 20
_MOST_EXPLAINED = 0.6
"""Of the deviance of having a claim. The best factor of a real book explains under half as much."""


def pooled(values: Floats, *counts: Floats) -> list[Floats]:
    """Return counts by number in a few groups: bands of like size by the first count, the empty value, and the mode."""
    order = np.argsort(values, kind="stable")
    groups = np.empty(len(values), np.intp)
    groups[order] = (counts[0][order].cumsum() - counts[0][order]) * _BINS // max(counts[0].sum(), 1)
    groups[np.isnan(values)], groups[counts[0].argmax()] = _BINS + 1, _BINS + 2
    return [np.bincount(groups, each).astype(float) for each in counts]


def leak_in_claims(rows: Floats, claimed: Floats) -> str | None:
    """Return how a column gives the claims away, if it does, from each value's rows and those that have a claim."""
    rows, claimed = rows[rows > 0], np.minimum(claimed, rows)[rows > 0]
    if len(rows) < 2 or not 0 < (share := claimed.sum() / rows.sum()) < 0.6:
        return None
    is_rare = np.arange(len(rows)) != rows.argmax()
    if claimed[is_rare].sum() > 0.97 * rows[is_rare].sum() and share ** claimed[is_rare].sum() < 1e-4:
        return "nearly every row that differs from its usual value has a claim"
    is_free = (rows * share >= _ENOUGH) & (claimed <= 0.02 * share * rows)
    if (free := rows[is_free].sum() / rows.sum()) > 0.25:
        return f"it marks out {free:.0%} of the rows that have next to no claims"

    def deviance(chances: Floats | float) -> float:
        return -2 * float((xlogy(claimed, chances) + xlogy(rows - claimed, 1 - chances)).sum())

    # Each value fits some noise, and one with a row or two fits it all.
    is_small = rows < 10
    chances = np.where(is_small, claimed[is_small].sum() / max(rows[is_small].sum(), 1), claimed / rows)
    explained = 1 - (deviance(chances) + 2 * np.count_nonzero(~is_small)) / deviance(share)
    if explained > _MOST_EXPLAINED and claimed.sum() >= _ENOUGH:
        return f"it alone explains {explained:.0%} of which rows have claims"
    return None


def leak_in_sizes(numbers: Floats, amounts: Floats) -> str | None:
    """Return how a number gives the claims' sizes away, if it does. Each array has an entry per claim."""
    is_known = (amounts > 0) & np.isfinite(numbers)
    ranks = [np.unique(each[is_known], return_inverse=True)[1] for each in (numbers, amounts)]
    if min(each.max(initial=0) for each in ranks) >= 2 * _ENOUGH and np.abs(np.corrcoef(np.array(ranks))).min() > 0.95:
        return "it puts the claims in order of their cost"
    return None
