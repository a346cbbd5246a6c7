"""Comparing two editions' premiums on the later one's rows."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial

import numpy as np
import pandas as pd

from ...facts.source import Source
from ...model.data.parts import Parts, renamed_columns
from ...model.data.tabulation import tabulate
from ...model.evidence import Evidence, band_labels, with_labels
from ...model.exhibits import dislocation as model
from ...model.plan import Layout
from ...portfolio.sections.engine import Engine
from ...sql import identifier, table_of
from ...tables import DISLOCATION, LARGEST_MOVES
from ...tariff.arrays import Cells
from ...tariff.value import Tariff
from ...warehouse.database import STORE, WarehouseFile
from ...warehouse.opening import reading
from ...warehouse.queries import has_cells
from ...warehouse.store.connection import Store
from .edition import choose_edition
from .tariffs import read_tariff

Opener = Callable[[], AbstractContextManager[Store]]
"""A function that opens the store, for when the published results are not enough."""


def dislocation(results: WarehouseFile, old_run: int, new_run: int, engine: Engine) -> dict[str, pd.DataFrame]:
    """Return the tables `dislocation` and `largest_moves`, or none where the editions have no rate in common.

    The published results are enough, unless the editions were never a pair in force, and a factor has changed between
    them, not every policy holds every cover, or the cells were too many to publish.
    """
    pair = f"where previous_run_id = {old_run} and run_id = {new_run} order by rowid"
    stored = {
        name: results.execute(f"select * exclude (run_id, year, previous_run_id) from history.{name} {pair}").df()
        for name in (DISLOCATION.name, LARGEST_MOVES.name)
    }
    if stored[DISLOCATION.name].empty:
        open_store = partial(reading, results.folder, engine) if (results.folder / STORE).exists() else None
        return {rows.table.name: rows.frame for rows in compare_premiums(results, old_run, new_run, open_store).rows}
    if "label" not in stored[LARGEST_MOVES.name]:  # An earlier release published them.
        labels = band_labels(read_tariff(results, new_run).features)
        stored[LARGEST_MOVES.name] = with_labels(stored[LARGEST_MOVES.name], labels)
    return stored


def compare_premiums(database: WarehouseFile, old_run: int, new_run: int, open_store: Opener | None) -> Evidence:
    """Return the dislocation between two editions: from the later one's cells if those suffice, else from its rows."""
    old = read_tariff(database, old_run)
    new = read_tariff(database, new_run)
    if new.measure is None or old.measure != new.measure:
        return Evidence()
    is_published = has_cells(database, new_run)
    most_cells = model.MOST_CELLS if is_published else 0
    beyond_the_cells = (old.in_terms_of(new.inputs.values()).inputs | new.inputs).keys() - set(new.factors)
    if open_store and (beyond_the_cells or not is_published):
        with open_store() as store:
            portfolio = choose_edition(store, run=new_run).portfolio
            columns = [feature.field for tariff in (old, new) for feature in tariff.inputs.values()]
            facts = Source.of_run(store, portfolio, new_run, columns).facts(new.year)
        experience = tabulate(facts, Layout.of(portfolio).with_bands(new.bands))
        return model.dislocation_of_rows(old, new, facts, experience, most_cells)
    if not is_published or len(new.factors) < len(new.features):  # The cells do not say who holds which cover.
        return Evidence()
    renamed = renamed_columns(old, new, None)
    old = old.with_renamed_columns(renamed, new.features).in_terms_of(new.inputs.values())
    retired = (old.inputs | new.inputs).keys() - set(new.factors)
    return model.dislocation(old, new, _whole_cells(database, new, retired), renamed, most_cells)


def _whole_cells(database: WarehouseFile, tariff: Tariff, retired: set[str]) -> Parts:
    """Return the cells of the edition's rate table. A book with no exposure counts each cell once."""
    codes = ""
    joins = ""
    for index, feature in enumerate(tariff.features):
        levels = table_of(level=("text", feature.levels), code=("integer", list(range(len(feature.levels)))))
        codes += f", level_{index}.code as code_{index}"
        joins += f" join {levels} as level_{index} on cells.{identifier(feature.name)} = level_{index}.level"
    columns = database.arrays(
        f"select coalesce(cells.exposure, 1) as exposure{codes} from history.rate_table as cells{joins}"
        f" where cells.run_id = {tariff.run_id} order by cells.rowid"
    )
    by_name = {feature.name: columns[f"code_{index}"].astype(np.intp) for index, feature in enumerate(tariff.features)}
    cells = Cells(len(columns["exposure"]), {feature.name: feature.levels for feature in tariff.features}, by_name)
    return Parts.whole(cells, columns["exposure"], retired)
