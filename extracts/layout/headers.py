"""A header of two rows, in which a name above spans several columns that have their own names below."""

from collections.abc import Sequence
from itertools import pairwise, zip_longest


def spans_columns(above: Sequence[str], below: Sequence[str]) -> bool:
    """Return whether a name in the upper row runs on over a column that only the lower row names."""
    groups = _groups(above, below)
    return any(group and group == before for before, group in pairwise(groups))


def joined(above: Sequence[str], below: Sequence[str]) -> tuple[list[str], dict[str, list[int]]]:
    """Return each column's full name, such as "Incurred Total", and the columns that each half of a name may mean."""
    pairs = list(zip_longest(_groups(above, below), (name.strip() for name in below), fillvalue=""))
    names = [" ".join(dict.fromkeys(filter(None, pair))) for pair in pairs]
    halves: dict[str, list[int]] = {}
    for index, pair in enumerate(pairs):
        for half in dict.fromkeys(filter(None, pair)):
            halves.setdefault(half, []).append(index)
    return names, halves


def _groups(above: Sequence[str], below: Sequence[str]) -> list[str]:
    """Return the name above each column. A merged cell has its text in its first column alone."""
    groups: list[str] = []
    is_spanning = False
    for upper, lower in zip_longest(above, below, fillvalue=""):
        runs_on = is_spanning and not upper.strip() and bool(lower.strip())
        groups.append(groups[-1] if runs_on else upper.strip())
        is_spanning = bool(groups[-1] and lower.strip())
    return groups
