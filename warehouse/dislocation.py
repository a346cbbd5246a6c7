"""Who pays more under one edition than under another."""

from itertools import pairwise

import numpy as np
import pandas as pd

from ..estimators.moments import ratio
from ..portfolio.levels import WHOLE_BOOK
from ..portfolio.wording import listing
from ..sql import identifier, literal
from .cell_rates import premium, selected_rates
from .database import WarehouseFile
from .rate_cards import read_rate_card
from .relevelling import in_terms_of

_EDGES = (-0.2, -0.1, -0.05, -0.02, 0.02, 0.05, 0.1, 0.2)
BANDS = [
    f"below {_EDGES[0]:+.0%}",
    *(f"{low:+.0%} to {high:+.0%}" for low, high in pairwise(_EDGES)),
    f"above {_EDGES[-1]:+.0%}",
]
MOST_CELLS = 20


def dislocation(database: WarehouseFile, old_run: int, new_run: int) -> dict[str, pd.DataFrame]:
    """The tables `dislocation` and `largest_moves`: both editions' premiums, on the cells and exposure of the new.

    Tariffs with no premium compare their one rate. There are no tables where the two have no rate in common.
    """
    old, new = (read_rate_card(database, run) for run in (old_run, new_run))
    if not (old and new) or old.measure != new.measure:
        return {}
    labels = {factor: list(new.layers[-1].relativities[factor]) for factor in new.factors}
    cells = _cells(database, new_run, labels)
    codes = {factor: cells[f"code_{index}"].astype(np.intp) for index, factor in enumerate(labels)}
    exposure = cells["exposure"]
    earlier, blurred = in_terms_of(old, new.factors, labels)
    before, after = (selected_rates(card, labels, codes, len(exposure)) for card in (earlier, new))
    if new.measure == "pure_premium":
        before, after = premium(old.pricing, before), premium(new.pricing, after)
    change = np.where(before > 0, ratio(after, before) - 1, np.sign(after))

    # A change that is on an edge, as a limit may put it, belongs to the band nearer to no change.
    places = np.searchsorted(_EDGES, change * (1 - 1e-9))
    shares = np.bincount(places, exposure, len(BANDS))
    bands = pd.DataFrame({"band": BANDS, "position": np.arange(len(BANDS)) + 1, "exposure": shares})
    chosen = _largest(np.abs(change * (exposure > 0)).round(9))
    names = [", ".join(f"{factor} = {labels[factor][codes[factor][cell]]}" for factor in labels) for cell in chosen]
    moves = [
        _moves("book", None, [WHOLE_BOOK], np.zeros(len(exposure), np.intp), exposure, before, after),
        *(_moves("level", factor, labels[factor], codes[factor], exposure, before, after) for factor in labels),
        _moves("cell", None, names, np.arange(len(chosen)), exposure[chosen], before[chosen], after[chosen]),
    ]
    caution = (
        f"Levels of {listing(blurred)} are gone or merged, so policies move more than this shows." if blurred else None
    )
    return {
        "dislocation": bands.assign(share=ratio(shares, shares.sum(), otherwise=0), caution=caution),
        "largest_moves": pd.concat(moves, ignore_index=True),
    }


def _largest(sizes: np.ndarray) -> np.ndarray:
    """The places of the few largest, in order, without sorting the rest."""
    count = min(MOST_CELLS, len(sizes))
    few = np.flatnonzero(sizes >= np.partition(sizes, -count)[-count])
    return few[np.argsort(-sizes[few], kind="stable")[:count]]


def _cells(database: WarehouseFile, run_id: int, labels: dict[str, list[str]]) -> dict[str, np.ndarray]:
    """A book with no exposure counts each cell once."""
    columns = "".join(f", level_{index}.position - 1 as code_{index}" for index in range(len(labels)))
    joins = "".join(
        " join (select level, position from history.relativities where run_id = $run_id and factor ="
        f" {literal(factor)})"
        f" as level_{index} on cells.{identifier(factor)} = level_{index}.level"
        for index, factor in enumerate(labels)
    )
    return database.arrays(
        f"select coalesce(cells.exposure, 1) as exposure{columns} from history.rate_table as cells{joins}"
        " where cells.run_id = $run_id order by cells.rowid",
        run_id=run_id,
    )


def _moves(
    kind: str, factor: str | None, levels: list[str], codes: np.ndarray, exposure: np.ndarray, *premiums: np.ndarray
) -> pd.DataFrame:
    volume = np.bincount(codes, exposure, len(levels))
    before, after = (ratio(np.bincount(codes, exposure * each, len(levels)), volume) for each in premiums)
    figures = {"exposure": volume, "previous": before, "current": after, "change": ratio(after, before) - 1}
    return pd.DataFrame(
        {"kind": kind, "factor": pd.Series([factor] * len(levels), dtype=object), "level": levels} | figures
    )
