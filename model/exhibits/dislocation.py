"""Who pays more under one tariff than under another."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from ...common.levels import WHOLE_BOOK
from ...common.wording import listing, percent, quoted
from ...estimators.basics.inputs import Codes, Floats
from ...estimators.basics.moments import ratio, total_by
from ...tables import DISLOCATION, LARGEST_MOVES
from ...tariff import formula
from ...tariff.arrays import Cells, OnCells
from ...tariff.features import LACKS
from ...tariff.value import Tariff
from ..data.experience import Experience
from ..data.facts import Facts
from ..data.parts import Parts, net_rates, on_renames, renamed_columns
from ..evidence import Evidence, band_labels, with_labels

EDGES = (-0.2, -0.1, -0.05, -0.02, 0.02, 0.05, 0.1, 0.2)
_BETWEEN = [f"{low:+.0%} to {high:+.0%}" for low, high in pairwise(EDGES)]
BANDS = [f"below {EDGES[0]:+.0%}", *_BETWEEN, f"above {EDGES[-1]:+.0%}"]
MOST_CELLS = 20


def dislocation_of_rows(old: Tariff, new: Tariff, facts: Facts, experience: Experience, most_cells: int) -> Evidence:
    """Return the dislocation on the new tariff's own experience, unless the two have no rate in common."""
    if new.measure is None or old.measure != new.measure:
        return Evidence()
    renamed = renamed_columns(old, new, facts)
    old = old.with_renamed_columns(renamed, new.features).in_terms_of(new.inputs.values())
    features = old.inputs | new.inputs
    if features.keys() - set(new.factors):
        parts = Parts.of(facts, experience, features.values())
    else:  # A book with no exposure counts each cell once.
        cells, _, places = experience.merged(new.factors)
        exposure = total_by(places, experience.by_cell.exposure, cells.count)
        parts = Parts.whole(cells, exposure if experience.shape.exposure else np.ones(cells.count))
    return dislocation(old, new, parts, renamed, most_cells)


def dislocation(old: Tariff, new: Tariff, parts: Parts, renamed: Mapping[str, str], most_cells: int) -> Evidence:
    """Return the tables `dislocation` and `largest_moves`, from the premiums of the same rows under both tariffs.

    The old one is in terms of the new. Tariffs with no premium compare their one rate.
    """
    parts = parts.within([feature.name for feature in new.features])
    before = parts.earlier_rates(old)
    after = net_rates(new, parts.rows)
    if new.has_premium:
        on = OnCells(parts.rows)
        before = formula.premium(old, before, on)
        after = formula.premium(new, after, on)
    # A change that is on an edge, as a limit may put it, belongs to the band nearer to no change.
    band = np.searchsorted(EDGES, _change(before, after) * (1 - 1e-9))
    exposure = total_by(band, parts.exposure, len(BANDS))
    bands = pd.DataFrame({"band": BANDS, "position": np.arange(len(BANDS)) + 1, "exposure": exposure})
    bands = bands.assign(share=ratio(exposure, exposure.sum(), otherwise=0), caution=_caution(old, parts, renamed))
    evidence = Evidence()
    evidence.add(DISLOCATION, bands, previous_run_id=old.run_id)
    evidence.add(LARGEST_MOVES, _largest_moves(new, parts, before, after, most_cells), previous_run_id=old.run_id)
    return evidence


def _largest_moves(new: Tariff, parts: Parts, before: Floats, after: Floats, most_cells: int) -> pd.DataFrame:
    """Return a row for the book, for each level, and for the cells that move most, given each part's two premiums."""
    cells = parts.cells
    exposure = total_by(parts.cell, parts.exposure, cells.count)
    previous = parts.means(before)
    current = parts.means(after)
    moves = [_moves("book", None, [WHOLE_BOOK], np.zeros(cells.count, np.intp), exposure, previous, current)]
    for factor, levels in cells.levels.items():
        if factor in new.factors:
            moves.append(_moves("level", factor, levels, cells.codes[factor], exposure, previous, current))

    chosen = _largest(np.abs(_change(previous, current) * (exposure > 0)).round(9))[:most_cells]
    names = [_name(new, cells, place, {}) for place in chosen]
    moves.append(
        _moves("cell", None, names, np.arange(len(chosen)), exposure[chosen], previous[chosen], current[chosen])
    )
    labels = band_labels(new.features)
    moves = [with_labels(rows, labels) for rows in moves]
    moves[-1]["label"] = pd.Series([_name(new, cells, place, labels) for place in chosen], dtype=object)
    return pd.concat(moves, ignore_index=True)


def _name(tariff: Tariff, cells: Cells, place: int, labels: Mapping[tuple[str, str], str]) -> str:
    """Return a cell's levels, or any labels of them, and the covers that it lacks."""
    levels = {name: feature_levels[cells.codes[name][place]] for name, feature_levels in cells.levels.items()}
    lacking = [f"no {cover.name}" for cover in tariff.named_covers if levels.get(cover.holding or "") == LACKS]
    named = {name: labels.get((name, level or ""), level) for name, level in levels.items() if name in tariff.factors}
    return ", ".join([*(f"{name} = {level}" for name, level in named.items()), *lacking])


def _change(before: Floats, after: Floats) -> Floats:
    """Return each relative change. From a rate of 0 it is 1 for any rise, and 0 for none."""
    return np.where(before > 0, ratio(after, before) - 1, np.sign(after))


def _caution(old: Tariff, parts: Parts, renamed: Mapping[str, str]) -> str | None:
    """Return a warning about the old tariff's columns that the rows lack or have renamed, if there are any."""
    absent = {
        feature.name: feature.column for feature in old.features if parts.share(parts.rows.lacking([feature.name]))
    }
    cautions = []
    if absent:
        columns = listing(map(quoted, absent.values()))
        share = percent(parts.share(parts.rows.lacking(absent)))
        cautions.append(
            f"The edition for {old.year} rated {columns}, which is not known for {share} of the exposure."
            " Policies there move more than this shows."
        )
    if renamed:
        cautions.append(on_renames(renamed))
    return " ".join(cautions) or None


def _largest(sizes: Floats) -> Codes:
    """Return the places of the few largest, in order, without sorting the rest."""
    count = min(MOST_CELLS, len(sizes))
    few = np.flatnonzero(sizes >= np.partition(sizes, -count)[-count])
    return few[np.argsort(-sizes[few], kind="stable")[:count]]


def _moves(
    kind: str, factor: str | None, levels: Sequence[str | None], codes: Codes, exposure: Floats, *premiums: Floats
) -> pd.DataFrame:
    """Return a row per level, with its exposure and the means of two `premiums`: the previous and the current."""
    volume = total_by(codes, exposure, len(levels))
    before, after = (ratio(total_by(codes, exposure * premium, len(levels)), volume) for premium in premiums)
    figures = {"exposure": volume, "previous": before, "current": after, "change": ratio(after, before) - 1}
    factors = pd.Series([factor] * len(levels), dtype=object)
    return pd.DataFrame({"kind": kind, "factor": factors, "level": levels} | figures)
