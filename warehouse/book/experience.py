"""The sums per cell and year: all that the one-way estimates and the frequency tariff see of the book."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...estimators.cycle import Design
from ...estimators.inputs import Codes, Floats
from ...estimators.moments import ratio, total_by
from ...portfolio.errors import Notice
from ...portfolio.levels import WHOLE_BOOK
from ..database import Database
from .assembly import Book
from .reconciliation import reconcile
from .remarks import remarks_on
from .window import Window, check_unmatched


class Sums(NamedTuple):
    exposure: Floats
    premium: Floats
    claims: Floats
    amount: Floats


@dataclass(frozen=True)
class Experience:
    book: Book
    window: Window
    labels: dict[str, list[str]]
    """Each factor's levels in the window, in order."""
    book_codes: dict[str, Codes]
    """The same levels, as numbered in the whole book."""
    design: Design
    years: Codes
    cell_of_row: Codes
    year_of_row: Codes
    rows: Sums
    """One per cell and year."""
    reconciliation: pd.DataFrame
    notices: list[Notice]

    @cached_property
    def cells(self) -> Sums:
        return Sums(*(total_by(self.cell_of_row, values, self.design.cells) for values in self.rows))

    def as_observed(self, frequencies: Floats, weights: Floats | None = None) -> Floats:
        """The cells' frequencies with no trend or development, to judge policies by: in the years that have weight."""
        claims, expected = self.cells.claims.sum(), self.cells.exposure @ frequencies
        if weights is not None:
            is_used = weights[self.year_of_row] > 0
            claims, expected = (
                is_used @ self.rows.claims,
                is_used @ (self.rows.exposure * frequencies[self.cell_of_row]),
            )
        return np.asarray(frequencies * ratio(claims, expected, otherwise=1))

    def levels_of(self, factor: str) -> list[str]:
        return [WHOLE_BOOK] if factor == WHOLE_BOOK else self.labels[factor]

    def by_year(self, factor: str) -> Sums:
        """A row per level and a column per year."""
        if factor not in self._by_year:
            self._by_year[factor] = self._sum_by_year(factor)
        return self._by_year[factor]

    @cached_property
    def _by_year(self) -> dict[str, Sums]:
        return {}

    def _sum_by_year(self, factor: str) -> Sums:
        shape = len(self.levels_of(factor)), len(self.years)
        slots = self.year_of_row
        if factor != WHOLE_BOOK:
            slots = slots + (self.design.codes[factor] * shape[1])[self.cell_of_row]
        return Sums(*(total_by(slots, values, shape[0] * shape[1]).reshape(shape) for values in self.rows))


def gather_experience(store: Database, book: Book, window: Window) -> Experience:
    """Leave `losses`, `cells` and the observations on the connection, and fetch the sums."""
    check_unmatched(store, book, before=None if window.is_default else window.year)
    store.transform("cell_years")
    store.transform("observations")
    reconciliation = reconcile(store, book)

    labels, book_codes, codes = {}, {}, {}
    places = "".join(
        f", (cell // {each.stride} % {len(each.labels)})::integer as code_{index}"
        for index, each in enumerate(book.levels.values())
    )
    cells = store.arrays(f"select cell_id{places} from cells")
    for index, (factor, levels) in enumerate(book.levels.items()):
        book_codes[factor], codes[factor] = _renumbered(cells[f"code_{index}"])
        labels[factor] = [levels.labels[code] for code in book_codes[factor]]
    years, cell_of_row, year_of_row, rows = _sums(store)
    return Experience(
        book=book,
        window=window,
        labels=labels,
        book_codes=book_codes,
        design=Design(len(cells["cell_id"]), codes, {factor: len(each) for factor, each in labels.items()}),
        years=years,
        cell_of_row=cell_of_row,
        year_of_row=year_of_row,
        rows=rows,
        reconciliation=reconciliation.table(book),
        notices=book.notices + remarks_on(store, book, window, reconciliation),
    )


def _sums(store: Database) -> tuple[Codes, Codes, Codes, Sums]:
    """The years; and for each cell and year, in that order, its cell, its year's place and its sums."""
    covers = store.arrays("select cell_id, year, exposure, premium from cell_exposure join cells using (cell)")
    losses = store.arrays(
        "select cell_id, year, claims::double as claims, amount::double as amount from cell_losses join cells"
        " using (cell)"
    )
    years, places = _renumbered(np.concatenate([covers["year"], losses["year"]]))
    slots, rows = _renumbered(np.concatenate([covers["cell_id"], losses["cell_id"]]) * len(years) + places)
    of_covers, of_losses = np.split(rows, [len(covers["year"])])
    sums = [total_by(of_covers, covers[name], len(slots)) for name in ("exposure", "premium")]
    sums += [total_by(of_losses, losses[name], len(slots)) for name in ("claims", "amount")]
    return years, slots // len(years), slots % len(years), Sums(*sums)


def _renumbered(values: Codes) -> tuple[Codes, Codes]:
    """The small whole numbers that occur, and each value's place among them. It needs no sort."""
    least = int(values.min())
    is_present = np.bincount(values - least) > 0
    return np.flatnonzero(is_present) + least, (np.cumsum(is_present) - 1)[values - least]
