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

    def as_observed(self, frequencies: Floats) -> Floats:
        """The cells' frequencies at the window's own level, with no trend or development, to judge its policies by."""
        cells = self.cells
        return np.asarray(frequencies * ratio(cells.claims.sum(), cells.exposure @ frequencies, otherwise=1))

    def levels_of(self, factor: str) -> list[str]:
        return [WHOLE_BOOK] if factor == WHOLE_BOOK else self.labels[factor]

    def by_year(self, factor: str) -> Sums:
        """A row per level and a column per year."""
        shape = len(self.levels_of(factor)), len(self.years)
        levels = 0 if factor == WHOLE_BOOK else self.design.codes[factor][self.cell_of_row]
        slots = levels * shape[1] + self.year_of_row
        return Sums(*(total_by(slots, values, shape[0] * shape[1]).reshape(shape) for values in self.rows))


def gather_experience(store: Database, book: Book, window: Window) -> Experience:
    """Leave `losses`, `cells` and the observations on the connection, and fetch the sums."""
    check_unmatched(store, book, before=None if window.is_default else window.year)
    store.transform("cell_years")
    store.transform("observations")
    reconciliation = reconcile(store, book)

    labels, book_codes, codes = {}, {}, {}
    for factor, levels in book.levels.items():
        query = f"select (cell // {levels.stride} % {len(levels.labels)})::bigint as code from cells order by cell_id"
        book_codes[factor], codes[factor] = np.unique(store.arrays(query)["code"], return_inverse=True)
        labels[factor] = [levels.labels[code] for code in book_codes[factor]]
    sums = ", ".join(f"{name}::double as {name}" for name in Sums._fields)
    rows = store.arrays(f"select cell_id, year, {sums} from cell_years join cells using (cell) order by cell_id, year")
    years, year_of_row = np.unique(rows["year"], return_inverse=True)
    return Experience(
        book=book,
        window=window,
        labels=labels,
        book_codes=book_codes,
        design=Design(int(rows["cell_id"][-1]) + 1, codes, {factor: len(each) for factor, each in labels.items()}),
        years=years,
        cell_of_row=rows["cell_id"],
        year_of_row=year_of_row,
        rows=Sums(*(rows[name] for name in Sums._fields)),
        reconciliation=reconciliation.table(book),
        notices=book.notices + remarks_on(store, book, window, reconciliation),
    )
