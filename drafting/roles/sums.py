"""Finding the columns that are the sums of others. A total stands for its parts."""

from collections.abc import Iterator, Sequence
from itertools import chain, compress

import numpy as np

from ...estimators.basics.inputs import Floats
from ..sample.columns import SampledColumn
from ..sample.vocabulary import words
from ..sections import DraftSection

_ROWS = 5000
"""At most this many rows are used to find a total's parts."""
_MOST_TRIED = 12
"""Of no more columns than this, every set may be tried as a total's parts."""


def without_parts(
    section: DraftSection, pool: Sequence[SampledColumn], others: Sequence[SampledColumn]
) -> dict[SampledColumn, list[SampledColumn]]:
    """Return the columns of a pool that are no part or copy of another, each with its own parts.

    The `others` may be parts too, and one that is the total of some in the pool joins it.
    """
    candidates = [*dict.fromkeys([*pool, *others])]
    totals = {column: parts_of(column, candidates) for column in candidates}
    totals = {column: parts for column, parts in totals.items() if column in pool or set(parts) & set(pool)}
    kept: dict[SampledColumn, list[SampledColumn]] = {}
    for column, parts in totals.items():
        wholes = [
            whole
            for whole, whole_parts in totals.items()
            if column in whole_parts or set(parts or [whole]) < set(whole_parts)
        ]
        if wholes:
            section.leave(column, f"it is part of {wholes[0]}")
        elif twins := [earlier for earlier in kept if agree(earlier.figures, column.figures)]:
            section.leave(column, f"it repeats {twins[0]}")
        else:
            kept[column] = parts
    for whole, parts in kept.items():
        for part in parts:
            section.leave(part, f"it is part of {whole}")
    return kept


def parts_of(total: SampledColumn, others: Sequence[SampledColumn]) -> list[SampledColumn]:
    """Return the two or more columns that add up to one, if there are any. A recovery is taken off."""
    from scipy.optimize import nnls

    # A recovery is taken off a cost, so that one which is a fixed share of it can pass for what is left.
    others = [column for column in others if column is not total]
    if total.says("recovery") and "net" not in words(total.name):
        return []
    rows = np.flatnonzero(total.figures)
    rows = rows[:: len(rows) // _ROWS + 1]
    whole = total.figures[rows]
    is_net = any(column.says("recovery") for column in others)

    def may_be_part(figures: Floats) -> bool:
        return bool(
            figures.any() and (figures != whole).any() and (is_net or np.mean(figures <= np.abs(whole) + 0.01) > 0.9)
        )

    signed = {
        column: -np.abs(column.figures[rows]) if column.says("recovery") else column.figures[rows] for column in others
    }
    signed = {column: figures for column, figures in signed.items() if may_be_part(figures)}
    if len(signed) < 2:
        return []
    table = np.column_stack([*signed.values()])
    scales = np.abs(whole) + np.abs(table).max(axis=1)  # No large row then outweighs the rest.
    is_part = nnls(table / scales[:, None], whole / scales)[0].round() == 1
    # Where few rows leave some parts in proportion, the fit may take one for another. Then every set is tried.
    for is_in_sum in chain([is_part], _sets_near(table, whole)):
        adds_up = np.isclose(table[:, is_in_sum].sum(axis=1), whole, rtol=0.005, atol=0.02).mean() > 0.95
        if adds_up and is_in_sum.sum() > 1:
            return [*compress(signed, is_in_sum)]
    return []


def _sets_near(table: Floats, whole: Floats) -> Iterator[np.ndarray]:
    """Yield which columns of a table are in each set whose grand total is a column's, the largest sets first."""
    width = table.shape[1]
    if width <= _MOST_TRIED:
        sets = (np.arange(2**width)[:, None] >> np.arange(width) & 1).astype(bool)
        near = sets[np.isclose(sets @ table.sum(axis=0), whole.sum(), rtol=1e-4, atol=0.02)]
        yield from sorted(near, key=lambda is_in_set: -is_in_set.sum())


def holds(whole: SampledColumn, part: SampledColumn) -> bool:
    """Return whether one figure is at least another on nearly every row, as it is where the other is a part of it."""
    rows = (whole.figures != 0) | (part.figures != 0)
    return bool(rows.any() and np.mean((whole.figures + 0.011 >= part.figures)[rows]) > 0.97)


def agree(first: Floats, second: Floats) -> bool:
    """Return whether two figures are equal, but for rounding, on nearly all rows where either is not 0."""
    rows = (first != 0) | (second != 0)
    return bool(rows.any() and np.isclose(first[rows], second[rows], rtol=0.005, atol=0.011).mean() > 0.995)


def are_apart(columns: Sequence[SampledColumn]) -> bool:
    """Return whether each of some figures is often the only one that a row has, as with perils."""
    are_filled = np.array([column.figures != 0 for column in columns])
    is_alone = are_filled.sum(axis=0) == 1
    return all(np.count_nonzero(is_filled & is_alone) >= 0.3 * np.count_nonzero(is_filled) for is_filled in are_filled)
