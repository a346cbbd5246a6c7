"""Whether a column tells of claims that have happened, and not of the risk of them."""

import numpy as np
from scipy.special import xlogy

from ..basics.inputs import Floats

_BINS = 20
_ENOUGH_CLAIMS = 20
_ENOUGH_MARKED = 10
_MOST_EXPLAINED = 0.6
"""The greatest share of the deviance of having a claim that one column may explain.

The best factor of a real book explains under half as much.
"""


def pooled(values: Floats, *counts: Floats) -> list[Floats]:
    """Return each of the `counts`, which have an entry per value of a number, summed into a few groups.

    The groups are bands of like size by the first count, then the empty value, and then the commonest value.
    """
    order = np.argsort(values, kind="stable")
    groups = np.empty(len(values), np.intp)
    sizes = counts[0]
    groups[order] = (sizes[order].cumsum() - sizes[order]) * _BINS // max(sizes.sum(), 1)
    groups[np.isnan(values)] = _BINS + 1
    groups[sizes.argmax()] = _BINS + 2
    return [np.bincount(groups, count).astype(float) for count in counts]


def leak_in_claims(rows: Floats, claimed: Floats) -> str | None:
    """Return how a column gives the claims away, if it does, from each value's rows and those that have a claim."""
    rows, claimed = rows[rows > 0], np.minimum(claimed, rows)[rows > 0]
    if len(rows) < 2:
        return None
    share = claimed.sum() / rows.sum()
    if not 0 < share < 0.6:
        return None
    is_rare = np.arange(len(rows)) != rows.argmax()
    if claimed[is_rare].sum() > 0.97 * rows[is_rare].sum() and share ** claimed[is_rare].sum() < 1e-4:
        return "nearly every row that differs from its usual value has a claim"
    is_claim_free = (rows * share >= _ENOUGH_CLAIMS) & (claimed <= 0.02 * share * rows)
    claim_free_share = rows[is_claim_free].sum() / rows.sum()
    if claim_free_share > 0.25:
        return f"it marks out {claim_free_share:.0%} of the rows that have next to no claims"

    def deviance(chances: Floats | float) -> float:
        return -2 * float((xlogy(claimed, chances) + xlogy(rows - claimed, 1 - chances)).sum())

    # Each value fits some noise, and one with a row or two fits it all.
    is_small = rows < 10
    chances = np.where(is_small, claimed[is_small].sum() / max(rows[is_small].sum(), 1), claimed / rows)
    explained = 1 - (deviance(chances) + 2 * np.count_nonzero(~is_small)) / deviance(share)
    if explained > _MOST_EXPLAINED and claimed.sum() >= _ENOUGH_CLAIMS:
        return f"it alone explains {explained:.0%} of which rows have claims"
    return None


def leak_in_marks(marked: Floats, others: Floats) -> bool:
    """Return whether a mark is found only where there is a claim, from the claims of those with it and without.

    Large classes all have claims by right. But where many have just one, some should have none: however their means
    vary, Poisson counts have at least n1 (n1 - 1) / (2 (n2 + 1)) zeros on average (Chao's bound).
    """
    if not len(others) or len(marked) < _ENOUGH_MARKED:
        return False
    share = float(np.mean(others > 0))
    zeros, ones, twos = np.bincount(np.clip(np.ceil(marked), 0, 3).astype(np.intp), minlength=3)[:3].tolist()
    expected = min(ones * (ones - 1) / (2 * (twos + 1)), ones)
    is_beyond_chance = expected >= _ENOUGH_MARKED and share ** (len(marked) - zeros) < 1e-4
    return bool(share < 0.6 and is_beyond_chance and zeros <= 0.1 * expected)


def leak_in_sizes(numbers: Floats, amounts: Floats) -> str | None:
    """Return how a number gives the claims' sizes away, if it does. Each array has an entry per claim."""
    is_known = (amounts > 0) & np.isfinite(numbers)
    ranks = [np.unique(column[is_known], return_inverse=True)[1] for column in (numbers, amounts)]
    has_enough_values = min(column.max(initial=0) for column in ranks) >= 2 * _ENOUGH_CLAIMS
    if has_enough_values and np.abs(np.corrcoef(np.array(ranks))).min() > 0.95:
        return "it puts the claims in order of their cost"
    return None
