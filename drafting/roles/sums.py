"""Finding the columns that are the sums of others. A total stands for its parts."""

from collections.abc import Sequence

import numpy as np

from ...estimators.basics.inputs import Floats
from ..sample.columns import SampledColumn
from ..sections import DraftSection

_ROWS = 5000
"""At most this many rows are used to find a total's parts."""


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
    adds_up = np.isclose(table[:, is_part].sum(axis=1), whole, rtol=0.005, atol=0.02).mean() > 0.95
    if not (adds_up and is_part.sum() > 1):
        return []
    return [column for column, is_in_sum in zip(signed, is_part, strict=True) if is_in_sum]


def agree(first: Floats, second: Floats) -> bool:
    """Return whether two figures are equal, but for rounding, on nearly all rows where either is not 0."""
    rows = (first != 0) | (second != 0)
    return bool(rows.any() and np.isclose(first[rows], second[rows], rtol=0.005, atol=0.011).mean() > 0.995)


def are_apart(columns: Sequence[SampledColumn]) -> bool:
    """Return whether each of some figures is often the only one that a row has, as with perils."""
    are_filled = np.array([column.figures != 0 for column in columns])
    is_alone = are_filled.sum(axis=0) == 1
    return all(np.count_nonzero(is_filled & is_alone) >= 0.3 * np.count_nonzero(is_filled) for is_filled in are_filled)
