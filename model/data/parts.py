"""Rating the same rows under two tariffs.

A tariff's cell may hold rows that an earlier tariff told apart, by a feature that has since been retired. So each cell
is cut into parts, in which both tariffs give one rate.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Self

import numpy as np

from ...common.wording import listing, quoted
from ...estimators.basics.inputs import Codes, Floats
from ...estimators.basics.moments import ratio, total_by
from ...tariff import formula
from ...tariff.arrays import Cells, OnCells
from ...tariff.features import Feature
from ...tariff.value import Tariff
from .cells import merge_cells, number_cells
from .experience import Experience
from .facts import Facts
from .shares import with_cover_shares


@dataclass(frozen=True)
class Parts:
    """The later tariff's cells, cut into parts within which each of two tariffs gives one rate."""

    cells: Cells
    """The later tariff's own cells."""
    rows: Cells
    """A row per part, with the levels of both tariffs' features."""
    cell: Codes
    """Each part's cell."""
    exposure: Floats
    """Each part's exposure. Where the book has none, each part counts once."""

    @classmethod
    def whole(cls, cells: Cells, exposure: Floats, retired: Collection[str] = ()) -> Self:
        """Return each cell as one part, with no level known of the retired features."""
        return cls(cells, cells.without(retired), np.arange(cells.count), exposure)

    @classmethod
    def of(cls, facts: Facts, experience: Experience, features: Collection[Feature]) -> Self:
        """Cut the experience's cells by those of the features that they lack."""
        if all(feature.name in experience.features for feature in features):
            return cls.whole(experience.as_exposed(), experience.by_cell.exposure)
        all_features = {feature.name: feature for feature in features} | experience.features
        rows, part_numbers = number_cells([*all_features.values()], [*facts.exposure, facts.losses])
        *parts_of_exposure, parts_of_losses = part_numbers
        cell = np.zeros(rows.count, np.intp)
        exposure = np.zeros(rows.count) if experience.shape.exposure else np.ones(rows.count)
        for earned, parts in zip(experience.exposure, parts_of_exposure, strict=True):
            cell[parts] = earned.cell
            exposure += total_by(parts, earned.rows.exposure, rows.count)
        cell[parts_of_losses] = experience.losses.cell
        rows = with_cover_shares(rows, experience.shape, [*zip(parts_of_exposure, facts.exposure, strict=True)])
        return cls(experience.cells, rows, cell, exposure)

    def within(self, features: Collection[str]) -> Self:
        """Return the same parts in the cells of fewer features."""
        cells, places = merge_cells(self.cells, features)
        return type(self)(cells, self.rows, places.take(self.cell), self.exposure)

    def means(self, values: Floats, counted: np.ndarray | bool = True) -> Floats:
        """Return each cell's mean of its parts' values by exposure: over the `counted` ones, if they have any."""
        if self.rows.count == self.cells.count:
            return values[np.argsort(self.cell, kind="stable")]
        means = np.zeros(self.cells.count)
        is_known = ~self.rows.lacking(self.rows.levels)  # A cell with no exposure has the plain mean of such parts.
        # Each weighting replaces the one before it, in the cells where it has any weight.
        for weights in (np.ones(len(values)), is_known.astype(float), self.exposure, self.exposure * counted):
            totals = total_by(self.cell, weights * values, len(means))
            volumes = total_by(self.cell, weights, len(means))
            means = np.where(volumes > 0, ratio(totals, volumes), means)
        return means

    def share(self, chosen: np.ndarray) -> float:
        """Return the share of the exposure that is in the parts marked true."""
        return ratio(self.exposure @ chosen, self.exposure.sum(), otherwise=0).item()

    def earlier_rates(self, earlier: Tariff) -> Floats:
        """Return each part's earlier rate, before loadings. One that lacks a feature takes its cell's mean."""
        rates = net_rates(earlier, self.rows)
        lacks = self.rows.lacking([feature.name for feature in earlier.features])
        return np.where(lacks, self.means(rates, ~lacks)[self.cell], rates) if lacks.any() else rates


def net_rates(tariff: Tariff, rows: Cells) -> Floats:
    """Return each row's selected pure premium, or else its rate of the tariff's one measure."""
    assert tariff.measure
    on = OnCells(rows)
    return formula.selected(tariff, on) if tariff.has_premium else formula.indicated(tariff, tariff.measure, on)


def renamed_columns(earlier: Tariff, later: Tariff, facts: Facts | None) -> dict[str, str]:
    """Return the columns that seem to have been renamed between two tariffs, as new names by old.

    A column counts as renamed if its factor kept its name and now reads another, and no row has the old one.
    """
    fields = chain(facts.losses.columns, *(rows.columns for rows in facts.exposure)) if facts else ()
    present = {field.column for field in fields}
    new = {(feature.name, feature.is_banded): feature.column for feature in later.features}
    moved = {old.column: new.get((old.name, old.is_banded), old.column) for old in earlier.features}
    return {old: column for old, column in moved.items() if old not in {*present, *new.values(), column}}


def on_renames(renamed: Mapping[str, str]) -> str:
    """Return the sentences that tell the reader which columns are taken to have been renamed."""
    old = listing(map(quoted, renamed))
    new = listing(map(quoted, renamed.values()))
    return f"{old}, which was rated before, is not known for 100% of the exposure. It is taken to be {new} now."
