"""What a row is charged where it is not simply one policy with all its covers.

A cover may be exposed for less than its row is. And where each cover has a row, those of a policy share its expenses.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...estimators.basics.inputs import Codes, Floats
from ...estimators.basics.moments import ratio, total_by
from ...tariff import formula
from ...tariff.arrays import Cells, OnCells
from ...tariff.value import Tariff
from ..shape import Shape
from .facts import ExposureRows

Placed = tuple[Codes, ExposureRows]
"""Each row's cell, and the rows."""


def with_cover_shares(cells: Cells, shape: Shape, parts: Sequence[Placed]) -> Cells:
    """Return the cells with each cover's own exposure as a share of theirs. A cell with none has the book's share."""
    named = [(cover, name) for cover, name in shape.cover_exposures if all(name in rows.by_cover for _, rows in parts)]
    if not (named and parts):
        return cells

    def by_cell(figures: Iterable[Floats]) -> Floats:
        placed = zip(parts, figures, strict=True)
        return np.asarray(sum(total_by(cell, figure, cells.count) for (cell, _), figure in placed))

    exposure = by_cell(rows.exposure for _, rows in parts)
    shares = {}
    for cover, name in named:
        to_cover = by_cell(rows.by_cover[name] for _, rows in parts)
        shares[cover] = ratio(to_cover, exposure, otherwise=ratio(to_cover.sum(), exposure.sum(), otherwise=1).item())
    return replace(cells, cover_shares=shares)


def row_by_row(cells: Cells, shape: Shape, parts: Sequence[Placed]) -> Cells:
    """Return one year's rows, or those in force, as a cell each, with the share of each that a cover is exposed."""
    cell = np.concatenate([cell for cell, _ in parts])
    exposure = np.concatenate([rows.exposure for _, rows in parts])
    shares = {
        cover: ratio(np.concatenate([rows.by_cover[name] for _, rows in parts]), exposure, otherwise=0)
        for cover, name in shape.cover_exposures
    }
    return replace(cells.at(cell), cover_shares=shares)


def policy_shares(tariff: Tariff, rows: Cells, holder: Codes, exposure: Floats) -> Floats:
    """Return each row's loaded cost over that of its policy, both for a unit of their own exposure.

    A policy has the exposure of whichever of its covers has most. Rows with no cost at all share by exposure.
    """
    on = OnCells(rows)
    policies = int(holder.max(initial=0)) + 1
    held = (formula.holds(cover, on) for cover in tariff.covers)
    policy_exposure = np.max([total_by(holder, exposure * is_held, policies) for is_held in held], axis=0)
    cost = np.broadcast_to(formula.loaded_cost(tariff, on), len(holder))
    cost = np.where(total_by(holder, exposure * cost, policies).take(holder) > 0, cost, 1)
    return cost * ratio(policy_exposure, total_by(holder, exposure * cost, policies), otherwise=0).take(holder)
