"""Each claim's own movements, from which a triangle can be capped, or made for one level."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...estimators.basics.inputs import Codes
from ...model.data.facts import ClaimMovements, RawColumn
from ...portfolio.reading import cell_fields
from ...sql import Sql
from ...warehouse.store.connection import Store
from ..matching.book import Book
from ..matching.lines import by_load, narrow_columns_at

_NO_LOAD = -1
"""Stands for the rated load of a claim from before the exposure, which has no row to take its columns from."""


def fetch_claim_movements(store: Store, book: Book, movements: Sql, entries: Sequence[Codes]) -> ClaimMovements:
    """Return the rows of `transforms/claim_movements` that move anything.

    `entries` has the year, month of accident, month known and cover of each of their totals, which are in that order.
    """
    fetched = store.arrays(
        f"select coalesce(rated_load_id, {_NO_LOAD}) as rated_load_id, coalesce(rated_line, 0)::integer as rated_line,"
        " year, accident, known, cover, risk, claims::double as claims, cost::double as cost,"
        f" standing_cost::double as standing_cost from {movements} where claims <> 0 or cost <> 0"
        " order by 1, 2, known, claims, cost, standing_cost, risk"
    )
    unrated = np.count_nonzero(fetched["rated_load_id"] == _NO_LOAD)
    rows, lines = by_load(fetched)
    rated_lines = [part for part in lines if part.load_id != _NO_LOAD]
    columns = {
        field: RawColumn(values, np.concatenate([np.full(unrated, len(values), codes.dtype), codes]))
        for field, (values, codes) in narrow_columns_at(rated_lines, book.coded, cell_fields(book.portfolio)).items()
    }
    entry = _in_one(entries).searchsorted(_in_one([rows[name] for name in ("year", "accident", "known", "cover")]))
    claim, _ = pd.factorize(rows["risk"])
    return ClaimMovements(entry, claim, rows["claims"], rows["cost"], rows["standing_cost"], columns)


def _in_one(figures: Sequence[Codes]) -> Codes:
    """Return a year, two months and a cover as one number, which sorts as they do."""
    return np.asarray(np.ravel_multi_index(tuple(figures), (2**14, 2**18, 2**18, 2**8)))
