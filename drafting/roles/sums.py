"""Finding the columns that are the sums of others. A total stands for its parts."""

from collections.abc import Sequence

import numpy as np

from ...estimators.basics.inputs import Floats
from ..sample.columns import SampledColumn
from ..sections import DraftSection

_ROWS = 5000


def without_parts(
    section: DraftSection, pool: Sequence[SampledColumn], others: Sequence[SampledColumn]
) -> dict[SampledColumn, list[SampledColumn]]:
    """Return the columns of a pool that are no part or copy of another, each with its own parts.

    The `others` may be parts too, and one that is the total of some in the pool joins it.
    """
    every = [*dict.fromkeys([*pool, *others])]
    totals = {each: parts_of(each, every) for each in every}
    totals = {each: parts for each, parts in totals.items() if each in pool or set(parts) & set(pool)}
    found: dict[SampledColumn, list[SampledColumn]] = {}
    for each, parts in totals.items():
        if wholes := [whole for whole, own in totals.items() if each in own or set(parts or [whole]) < set(own)]:
            section.leave(each, f"it is part of {wholes[0]}")
        elif twins := [own for own in found if agree(own.figures, each.figures)]:
            section.leave(each, f"it repeats {twins[0]}")
        else:
            found[each] = parts
    for whole, parts in found.items():
        for each in parts:
            section.leave(each, f"it is part of {whole}")
    return found


def parts_of(total: SampledColumn, others: Sequence[SampledColumn]) -> list[SampledColumn]:
    """Return the two or more columns that add up to one, if there are any. A recovery is taken off."""
    from scipy.optimize import nnls

    rows = np.flatnonzero(total.figures)
    rows = rows[:: len(rows) // _ROWS + 1]
    whole, is_net = total.figures[rows], any(each.says("recovery") for each in others)

    def may_be_part(own: Floats) -> bool:
        return bool(own.any() and (own != whole).any() and (is_net or np.mean(own <= np.abs(whole) + 0.01) > 0.9))

    signed = {each: -np.abs(each.figures[rows]) if each.says("recovery") else each.figures[rows] for each in others}
    signed = {each: own for each, own in signed.items() if may_be_part(own)}
    if len(signed) < 2:
        return []
    table = np.column_stack([*signed.values()])
    scales = np.abs(whole) + np.abs(table).max(axis=1)  # No large row then outweighs the rest.
    is_part = nnls(table / scales[:, None], whole / scales)[0].round() == 1
    adds_up = np.isclose(table[:, is_part].sum(axis=1), whole, rtol=0.005, atol=0.02).mean() > 0.95
    return [each for each, own in zip(signed, is_part, strict=True) if own] if adds_up and is_part.sum() > 1 else []


def agree(first: Floats, second: Floats) -> bool:
    """Return whether two figures are equal, but for rounding, on nearly all rows where either is not 0."""
    rows = (first != 0) | (second != 0)
    return bool(rows.any() and np.isclose(first[rows], second[rows], rtol=0.005, atol=0.011).mean() > 0.995)


def are_apart(columns: Sequence[SampledColumn]) -> bool:
    """Return whether each of some figures is often the only one that a row has, as with perils."""
    are_filled = np.array([each.figures != 0 for each in columns])
    is_alone = are_filled.sum(axis=0) == 1
    return all(np.count_nonzero(each & is_alone) >= 0.3 * np.count_nonzero(each) for each in are_filled)
