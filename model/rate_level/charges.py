"""What a tariff would charge the experience, cell by cell."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from ...estimators.basics.inputs import Codes, Floats
from ...estimators.basics.moments import total_by
from ...tariff import formula
from ...tariff.arrays import Cells, OnCells
from ...tariff.value import Cover, Tariff
from ..data.experience import Experience, over_years
from ..data.shares import row_by_row


class Charges(NamedTuple):
    """The indicated tariff's totals for the policies, or for one cover's share of them. Each has an entry per cell."""

    cost: Floats
    loading: Floats
    expense_units: Floats
    """The exposure that bears the fixed expense."""
    premium: Floats

    @classmethod
    def of(cls, tariff: Tariff, book: Experience, weights: Floats, cover: Cover | None) -> Self:
        """Return the totals of a whole book's experience, under a weight for each year."""
        covers = [priced for priced in ([cover] if cover else tariff.covers) if "pure_premium" in priced.rate_tables]
        totals = np.zeros((len(cls._fields), book.cells.count))
        for rated, cell, exposure in _rated(tariff, book, weights):
            on = OnCells(rated)
            pure = formula.indicated(tariff, "pure_premium", on) / tariff.scale
            share = formula.premium_share(tariff, cover, on) if cover else np.ones(rated.count)
            costs = np.array([formula.of_cover(priced, "pure_premium", on) for priced in covers]) / tariff.scale
            loading = np.dot([priced.loading for priced in covers], costs)
            rates = costs.sum(axis=0), loading, on.borne(share), formula.premium(tariff, pure, on) * share
            totals += [total_by(cell, exposure * rate, book.cells.count) for rate in rates]
        return cls._make(totals)


def _rated(tariff: Tariff, book: Experience, weights: Floats) -> Iterator[tuple[Cells, Codes, Floats]]:
    """Give what is to be rated, with its cells and weighted exposure: the cells, or else each year's rows."""
    shape = book.shape
    if not (shape.cover_exposures or shape.has_row_for_each_cover):
        yield book.cells, np.arange(book.cells.count), over_years(book.sums.exposure, weights)
        return
    for place in np.flatnonzero(weights):
        if parts := [(part.cell, part.rows) for part in book.exposure if part.place == place]:
            cell = np.concatenate([cell for cell, _ in parts])
            exposure = np.concatenate([rows.exposure for _, rows in parts])
            yield row_by_row(tariff, book.cells, shape, parts), cell, weights[place] * exposure
