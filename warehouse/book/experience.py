"""The sums per cell and year: all that the one-way estimates and the frequency tariff see of the book."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array

from ...estimators.design import Design, places_among, present
from ...estimators.inputs import Codes, Floats
from ...estimators.moments import ratio
from ...portfolio.errors import Notice
from ...portfolio.levels import WHOLE_BOOK
from ..database import Database
from .assembly import Book
from .reconciliation import reconcile
from .remarks import remarks_on
from .unmatched import check_unmatched
from .window import Window


class Sums(NamedTuple):
    exposure: Floats
    premium: Floats
    claims: Floats
    amount: Floats


class CellYears(NamedTuple):
    """The same sums as matrices, with a row per cell and a column per year. Entries in one place add up."""

    exposure: coo_array
    premium: coo_array
    claims: coo_array
    amount: coo_array


def over_years(sums: coo_array, weights: Floats) -> Floats:
    """Each cell's sum, under a weight per year. For a single cell, SciPy gives no array."""
    return np.atleast_1d(sums @ weights)


def over_cells(sums: coo_array, weights: Floats) -> Floats:
    return np.atleast_1d(sums.T @ weights)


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
    sums: CellYears
    reconciliation: pd.DataFrame
    notices: list[Notice]

    @cached_property
    def cells(self) -> Sums:
        return Sums(*(over_years(each, np.ones(len(self.years))) for each in self.sums))

    def as_observed(self, frequencies: Floats, weights: Floats | None = None) -> Floats:
        """The cells' frequencies with no trend or development, to judge policies by: in the years that have weight."""
        used = np.ones(len(self.years)) if weights is None else np.sign(weights)
        claims, expected = self.yearly.claims @ used, frequencies @ over_years(self.sums.exposure, used)
        return np.asarray(frequencies * ratio(claims, expected, otherwise=1))

    def levels_of(self, factor: str) -> list[str]:
        return [WHOLE_BOOK] if factor == WHOLE_BOOK else self.labels[factor]

    def by_year(self, factor: str) -> Sums:
        """A row per level and a column per year."""
        return Sums(*(each[None] for each in self.yearly)) if factor == WHOLE_BOOK else self._by_year[factor]

    @cached_property
    def yearly(self) -> Sums:
        """The whole book's."""
        return Sums(*(over_cells(each, np.ones(self.design.cells)) for each in self.sums))

    @cached_property
    def _by_year(self) -> dict[str, Sums]:
        found = {}
        for inside, codes in self.design.blocks:
            shape, rows = (inside.cells, len(self.years)), codes.astype(np.int32)
            pooled = [coo_array((each.data, (rows[each.row], each.col)), shape).toarray() for each in self.sums]
            for factor in inside.codes:
                found[factor] = Sums(
                    *(np.column_stack([inside.total(factor, year) for year in each.T]) for each in pooled)
                )
        return found


def gather_experience(store: Database, book: Book, window: Window) -> Experience:
    """Leave `losses`, `cells` and the observations on the connection, and fetch the sums."""
    check_unmatched(store, book, before=None if window.is_default else window.year)
    store.transform("cell_years")
    store.transform("fitted_rows")
    reconciliation = reconcile(store, book)

    labels, book_codes, codes = {}, {}, {}
    places = "".join(
        f", (cell // {each.stride} % {len(each.labels)})::integer as code_{index}"
        for index, each in enumerate(book.levels.values())
    )
    cells = store.arrays(f"select cell_id{places} from cells")
    for index, (factor, levels) in enumerate(book.levels.items()):
        book_codes[factor] = present(cells[f"code_{index}"])
        codes[factor] = places_among(book_codes[factor], cells[f"code_{index}"])
        labels[factor] = [levels.labels[code] for code in book_codes[factor]]
    count = len(cells["cell_id"])
    covers, losses = (f"{name} join cells using (cell)" for name in ("cell_exposure", "cell_losses"))
    exposure = store.arrays(f"select cell_id, year, exposure{', premium' * book.shape.premium} from {covers}")
    claims = store.arrays(f"select cell_id, year, claims::double as claims, amount::double as amount from {losses}")
    years = np.union1d(present(exposure["year"]), present(claims["year"]))
    return Experience(
        book=book,
        window=window,
        labels=labels,
        book_codes=book_codes,
        design=Design(count, codes, {factor: len(each) for factor, each in labels.items()}),
        years=years,
        sums=as_matrices(count, years, exposure, claims),
        reconciliation=reconciliation.table(book),
        notices=book.notices + remarks_on(store, book, window, reconciliation),
    )


def as_matrices(cells: int, years: Codes, *fetched: Mapping[str, np.ndarray]) -> CellYears:
    """From columns `cell_id`, `year` and some of the sums. A sum that none has is 0."""
    shape = cells, len(years)
    found = dict.fromkeys(CellYears._fields, coo_array(shape))
    for columns in fetched:
        places = columns["cell_id"], places_among(years, columns["year"], np.int32)
        found |= {name: coo_array((columns[name], places), shape) for name in found if name in columns}
    return CellYears(**found)
