"""The policies and the claims that might be left out of a book, one at a time."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...estimators.basics.inputs import Codes, Floats
from ..data.experience import Experience, ExposurePart, Losses

MOST_EXPOSURE = 1.01
_MOST_CLAIMS = 20
"""With no ids, a row that has more exposure or more claims than these is a class, and no policy."""


class Omissions(NamedTuple):
    """Some parts of a book, each known by a number: a policy's, or else its loss's place among the losses."""

    is_by_holder: bool
    losses: Codes
    """The places of their losses."""
    loss_part: Codes
    """For each of those losses, the number of its part."""
    loss_share: Floats
    """For each of those losses, the share of it that goes: one claim's, or the whole."""
    part: Codes
    """For each of their exposure rows, the number of its part. The arrays below have an entry per such row, too."""
    cell: Codes
    place: Codes
    exposure: Floats

    def left_by(self, experience: Experience, part: int) -> Experience:
        """Return the experience without one of the parts."""
        if self.is_by_holder:
            return experience.only(np.ones(len(experience.years), bool), np.arange(experience.holders) != part)
        losses = experience.losses
        kept = np.ones(len(losses.cell))
        kept[part] -= self.loss_share[self.loss_part == part].item()
        lessened = losses._replace(claims=losses.claims * kept, amount=losses.amount * kept)
        exposure = _without_row_of(experience, part) if part in self.part else experience.exposure
        return replace(experience, exposure=exposure, losses=Losses._make(column[kept > 0] for column in lessened))


def policies_among(experience: Experience, holders: np.ndarray) -> Omissions:
    """Return the policies that are marked true, in a book that has ids."""
    losses = np.flatnonzero(holders[experience.losses.holder])
    rows = [_NO_ROWS]
    for place, cell, of_year in experience.only(np.ones(len(experience.years), bool), holders).exposure:
        assert of_year.holder is not None
        rows.append((of_year.holder, cell, np.full(len(cell), place), of_year.exposure))
    columns = map(np.concatenate, zip(*rows, strict=True))
    return Omissions(True, losses, experience.losses.holder[losses], np.ones(len(losses)), *columns)


def rows_among(experience: Experience, chosen: np.ndarray) -> Omissions:
    """Return the losses that are marked true, as policies of a book that has no ids.

    A loss does not know its exposure row, and is given the smallest in its cell and year.
    """
    losses = experience.losses
    exposure = np.full(len(chosen), np.inf)
    for place, cell, rows in experience.exposure:
        is_in_year = chosen & (losses.place == place)
        if is_in_year.any():
            smallest = np.full(experience.design.cells, np.inf)
            np.minimum.at(smallest, cell, np.where(rows.exposure > 0, rows.exposure, np.inf))
            exposure[is_in_year] = np.minimum(exposure[is_in_year], smallest.take(losses.cell[is_in_year]))
    kept = np.flatnonzero((exposure <= MOST_EXPOSURE) & (losses.claims <= _MOST_CLAIMS))
    return Omissions(False, kept, kept, np.ones(len(kept)), kept, losses.cell[kept], losses.place[kept], exposure[kept])


def claims_among(experience: Experience, chosen: np.ndarray) -> Omissions:
    """Return one claim, of the mean size, from each loss that is marked true. The exposure stays."""
    claims = experience.losses.claims
    kept = np.flatnonzero(chosen & (claims > 0))
    return Omissions(False, kept, kept, 1 / np.maximum(claims[kept], 1), *_NO_ROWS)


_NO_ROWS: tuple[Codes, Codes, Codes, Floats] = (
    np.zeros(0, np.intp),
    np.zeros(0, np.intp),
    np.zeros(0, np.intp),
    np.zeros(0),
)


def _without_row_of(experience: Experience, loss: int) -> list[ExposurePart]:
    """Return the exposure without the smallest row in a loss's cell and year that has its cost, if rows have any."""
    losses = experience.losses
    rivals = []
    for index, (place, cell, rows) in enumerate(experience.exposure):
        alike = np.flatnonzero((cell == losses.cell[loss]) & (rows.exposure > 0) & (place == losses.place[loss]))
        if len(alike):
            gaps = np.zeros(len(alike)) if rows.cost is None else np.abs(rows.cost[alike] - losses.amount[loss])
            sizes = rows.exposure[alike]
            best = np.lexsort((sizes, gaps))[0]
            rivals.append((gaps[best], sizes[best], index, alike[best]))
    *_, index, row = min(rivals)
    exposure = list(experience.exposure)
    place, cell, rows = exposure[index]
    kept = np.delete(np.arange(len(cell)), row)
    exposure[index] = ExposurePart(place, cell[kept], rows.only(kept))
    return exposure
