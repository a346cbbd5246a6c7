"""Comparing two editions' premiums on the later one's rows."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from ..facts.gathering import facts_of_run
from ..model import dislocation as model
from ..model.evidence import band_labels, with_labels
from ..model.experience import Experience
from ..model.facts import Facts
from ..model.parts import Parts, renamed_columns
from ..portfolio.columns import Field
from ..portfolio.engine import Engine
from ..sql import identifier, table_of
from ..tariff.arrays import Cells
from ..tariff.value import Tariff
from ..warehouse.database import STORE, WarehouseFile
from ..warehouse.publishing import PAIRS
from ..warehouse.store import Store, reading
from ..warehouse.storing import insert_results
from .edition import choose_edition
from .monitoring import record_monitoring
from .tariffs import as_learned, has_cells, read_tariff

Tables = dict[str, pd.DataFrame]
Read = tuple[Facts, Experience]


def compare_editions(store: Store) -> None:
    """Store the dislocation and monitoring of each pair of editions in force.

    An approval or a backfill makes new pairs, so no run owns them.
    """
    record_monitoring(store)
    new_pairs = f"from ({PAIRS}) anti join history.dislocation using (previous_run_id, run_id) order by year"
    for old, new, year in store.rows(new_pairs):
        tables = _compare(store, old, new, partial(_facts, store, new))
        with store.transaction():
            for name, rows in tables.items():
                insert_results(store, f"history.{name}", new, year, rows.assign(previous_run_id=old))


def dislocation(results: WarehouseFile, old_run: int, new_run: int, engine: Engine) -> Tables:
    """Return the tables `dislocation` and `largest_moves`, or none where the editions have no rate in common.

    The published results are enough, unless the editions were never a pair in force, and a factor has changed between
    them, not every policy holds every cover, or the cells were too many to publish.
    """
    pair = f"where previous_run_id = {old_run} and run_id = {new_run} order by rowid"
    stored = {
        name: results.execute(f"select * exclude (run_id, year, previous_run_id) from history.{name} {pair}").df()
        for name in ("dislocation", "largest_moves")
    }

    def from_the_store(earlier: list[Field]) -> Read | None:
        if not (results.folder / STORE).exists():
            return None
        with reading(results.folder, engine) as store:
            return _facts(store, new_run, earlier)

    if stored["dislocation"].empty:
        return _compare(results, old_run, new_run, from_the_store)
    if "label" not in stored["largest_moves"]:  # An earlier release published them.
        labels = band_labels(read_tariff(results, new_run).features)
        stored["largest_moves"] = with_labels(stored["largest_moves"], labels)
    return stored


def _compare(database: WarehouseFile, old_run: int, new_run: int, read: Callable[[list[Field]], Read | None]) -> Tables:
    old, new = read_tariff(database, old_run), read_tariff(database, new_run)
    if new.measure is None or old.measure != new.measure:
        return {}
    own = set(new.factors)
    earlier = [each.field for tariff in (old, new) for each in tariff.inputs.values()]
    is_published = has_cells(database, new_run)
    needs_rows = not is_published or (old.in_terms_of(new.inputs.values()).inputs | new.inputs).keys() - own
    found = read(earlier) if needs_rows else None
    if not (found or (is_published and len(own) == len(new.features))):  # The cells do not say who holds which cover.
        return {}
    renamed = renamed_columns(old, new, found[0] if found else None)
    old = old.reading(renamed, new.features).in_terms_of(new.inputs.values())
    features = old.inputs | new.inputs
    parts = Parts.of(*found, features.values()) if found else _whole_cells(database, new, features.keys() - own)
    return model.dislocation(old, new, parts, renamed, model.MOST_CELLS * is_published)


def _facts(store: Store, run_id: int, earlier: list[Field]) -> Read:
    edition = choose_edition(store, run=run_id)
    _, facts = facts_of_run(store, edition.portfolio, run_id, edition.year, earlier)
    return facts, Experience.of(facts, as_learned(store, edition))


def _whole_cells(database: WarehouseFile, tariff: Tariff, retired: set[str]) -> Parts:
    """Return the cells of the edition's rate table. A book with no exposure counts each cell once."""
    codes, joins = "", ""
    for index, feature in enumerate(tariff.features):
        levels = table_of(level=("text", feature.levels), code=("integer", list(range(len(feature.levels)))))
        codes += f", level_{index}.code as code_{index}"
        joins += f" join {levels} as level_{index} on cells.{identifier(feature.name)} = level_{index}.level"
    found = database.arrays(
        f"select coalesce(cells.exposure, 1) as exposure{codes} from history.rate_table as cells{joins}"
        f" where cells.run_id = {tariff.run_id} order by cells.rowid"
    )
    by_name = {each.name: found[f"code_{index}"].astype(np.intp) for index, each in enumerate(tariff.features)}
    cells = Cells(len(found["exposure"]), {each.name: each.levels for each in tariff.features}, by_name)
    return Parts.whole(cells, found["exposure"], retired)
