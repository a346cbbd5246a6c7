"""What the technical tariff would charge the experience, cell by cell."""

from typing import NamedTuple, Self

import numpy as np

from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import total_by
from ...tariff import formula
from ...tariff.arrays import Cells, OnCells
from ...tariff.value import Cover, Tariff
from ..data.experience import Experience, over_years
from ..data.policy_rows import PolicyRows


class Charges(NamedTuple):
    """The technical tariff's totals for the policies, or for one cover's share of them. Each has an entry per cell."""

    cost: Floats
    loading: Floats
    fixed_expenses: Floats
    """The fixed expense, and the policies' fees."""
    premium: Floats

    @classmethod
    def of(cls, tariff: Tariff, book: Experience, weights: Floats, place: int | None) -> Self:
        """Return the totals of a whole book's experience, under a weight for each year. A cover has a `place`."""
        tariff = tariff.technical
        cover = None if place is None else tariff.covers[place]
        if not (book.shape.cover_exposures or book.shape.has_row_for_each_cover or tariff.loadings.policy):
            rates, _ = _rates(tariff, book.cells, cover)
            exposure = over_years(book.sums.exposure, weights)
            return cls._make(exposure * rate for rate in rates)
        totals = np.zeros((len(cls._fields), book.cells.count))
        for year in np.flatnonzero(weights):
            if parts := [(part.cell, part.rows) for part in book.exposure if part.place == year]:
                amounts = _of_rows(tariff, PolicyRows.of(tariff, book.cells, book.shape, parts), cover)
                cell = np.concatenate([cell for cell, _ in parts])
                totals += [weights[year] * total_by(cell, amount, book.cells.count) for amount in amounts]
        return cls._make(totals)


def _rates(tariff: Tariff, cells: Cells, cover: Cover | None) -> tuple[Charges, Floats]:
    """Return the figures of `Charges` for a unit of each cell's exposure, and the premium of all its covers."""
    on = OnCells(cells)
    covers = [priced for priced in ([cover] if cover else tariff.covers) if "pure_premium" in priced.rate_tables]
    costs = [formula.of_cover(priced, "pure_premium", on) for priced in covers]
    loading = sum(priced.loading * cost for priced, cost in zip(covers, costs, strict=True))
    share = formula.premium_share(tariff, cover, on) if cover else np.ones(cells.count)
    premium = formula.premium(tariff, formula.indicated(tariff, "pure_premium", on), on)
    fixed_expenses = on.borne(share) * tariff.loadings.fixed_expense
    return Charges(np.asarray(sum(costs)), np.asarray(loading), fixed_expenses, premium * share), premium


def _of_rows(tariff: Tariff, rows: PolicyRows, cover: Cover | None) -> Charges:
    """Return the figures of `Charges` for each of one year's rows."""
    rates, premium = _rates(tariff, rows.cells, cover)
    amounts = Charges._make(rows.exposure * rate.take(rows.cell) for rate in rates)
    charges = tariff.loadings.policy
    if not charges:
        return amounts
    share = formula.premium_share(tariff, cover, OnCells(rows.cells)).take(rows.cell) if cover else 1.0
    asked = rows.asked(tariff, premium)
    fees = rows.shared_out(np.full(rows.policies, charges.fee), asked)
    return amounts._replace(fixed_expenses=amounts.fixed_expenses + fees * share, premium=asked * share)
