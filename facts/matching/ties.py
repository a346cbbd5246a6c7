"""Settling ties between losses' rows by the order of their cells."""

import hashlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...model.data.cells import level_places
from ...sql import Sql
from ...tariff.features import Feature
from ...warehouse.store.connection import Store
from .coding import CodedLoads
from .lines import RATED_LINE, by_load, narrow_columns_at


class CellOrder(NamedTuple):
    """The order of some losses' cells, for a query to sort by."""

    cell: Sql
    """SQL for the place of a loss's cell. It names a digest of those places, and so may be part of a table's key."""
    prepare: Callable[[], None]
    """Makes the table that `cell` reads. Call it before running a query that has `cell`."""


def order_of_cells(
    store: Store, losses: Sql, is_tied: str, coded: CodedLoads, features: Sequence[Feature]
) -> CellOrder:
    """Return the order of the cells of those losses that meet a condition. Factors go in the order of their names."""
    lines = f"select {RATED_LINE}, bool_or({is_tied}) as is_tied from {losses} where is_matched group by all"
    fetched = store.arrays(f"{lines} order by all")
    _, fetched_lines = by_load(fetched)
    columns = narrow_columns_at(fetched_lines, coded, {feature.field for feature in features})
    tied = np.flatnonzero(fetched["is_tied"])
    cells = np.zeros(len(tied), np.int64)
    for feature in sorted(features, key=lambda feature: feature.name):
        levels, [by_code] = level_places(feature, [columns[feature.field]])
        places = by_code.take(columns[feature.field].codes.take(tied))
        cells = np.unique(cells * (len(levels) + 1) + places, return_inverse=True)[1]
    arrays = {"cell_load_id": fetched["rated_load_id"][tied], "cell_line": fetched["rated_line"][tied], "place": cells}
    content = hashlib.sha256(b"".join(array.tobytes() for array in arrays.values())).hexdigest()
    name = store.cache.key("cells", losses, content)

    def prepare() -> None:
        with store.lending(f"lent_{name}", pd.DataFrame(arrays)):
            store.cache.temporary(name, f"from lent_{name}")

    is_its_line = "cell_load_id = rated_load_id and cell_line = rated_line"
    return CellOrder(Sql(f"(select place from scratch.{name} where {is_its_line})"), prepare)
