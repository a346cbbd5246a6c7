"""Rating the same rows under two tariffs.

A tariff's cell may hold rows that an earlier tariff told apart, by a feature that has since been retired. So each cell
is cut into parts, in which both tariffs give one rate.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..estimators.inputs import Codes, Floats
from ..estimators.moments import ratio, total_by
from ..tariff import formula
from ..tariff.arrays import Cells, OnCells
from ..tariff.features import Feature
from ..tariff.value import Tariff
from .cells import number_cells
from .experience import Experience
from .facts import Facts


@dataclass(frozen=True)
class Parts:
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
            return cls.whole(experience.cells, experience.by_cell.exposure)
        rows, (*numbers, of_losses) = number_cells(list(features), [*facts.exposure, facts.losses])
        cell, exposure = np.zeros(rows.count, np.intp), np.full(rows.count, float(not experience.shape.exposure))
        for own, parts in zip(experience.exposure, numbers, strict=True):
            cell[parts] = own.cell
            exposure += total_by(parts, own.rows.exposure, rows.count)
        cell[of_losses] = experience.losses.cell
        return cls(experience.cells, rows, cell, exposure)

    def means(self, values: Floats, counted: np.ndarray | bool = True) -> Floats:
        """Return each cell's mean of its parts' values by exposure: over the `counted` ones, if they have any."""
        if self.rows.count == self.cells.count:
            return values[np.argsort(self.cell, kind="stable")]
        means = np.zeros(self.cells.count)
        for weights in (np.ones(len(values)), self.exposure, self.exposure * counted):
            totals, volumes = (total_by(self.cell, each, len(means)) for each in (weights * values, weights))
            means = np.where(volumes > 0, ratio(totals, volumes), means)
        return means

    def share(self, chosen: np.ndarray) -> float:
        return ratio(self.exposure @ chosen, self.exposure.sum(), otherwise=0).item()

    def earlier_rates(self, earlier: Tariff, later: Tariff) -> Floats:
        """Return each part's rate under the earlier tariff, before loadings.

        A part that lacks one of its features takes the mean of the cell's other parts. If none of those has it either,
        the level of the factor that succeeded it stands in, as is right for a column that was only renamed.
        """
        rows, lacks = self.rows, self.rows.lacking([feature.name for feature in earlier.features])
        for old, new in successors(earlier, later):
            spelt = {} if old.bands else old.levels_of(dict.fromkeys(new.levels, 1))
            levels = [*rows.levels[old.name], *(spelt.get(level or "", level) for level in rows.levels[new.name])]
            guess = len(rows.levels[old.name]) + rows.codes[new.name]
            codes = np.where(rows.lacking([old.name]), guess, rows.codes[old.name])
            rows = replace(rows, levels={**rows.levels, old.name: levels}, codes={**rows.codes, old.name: codes})
        rates = net_rates(earlier, rows)
        return np.where(lacks, self.means(rates, ~lacks)[self.cell], rates) if lacks.any() else rates


def net_rates(tariff: Tariff, rows: Cells) -> Floats:
    """Return each row's selected pure premium, or else its rate of the tariff's one measure."""
    if tariff.pure_premium:
        return formula.selected(tariff, "pure_premium", OnCells(rows))
    [(measure, product)] = tariff.products.items()
    return formula.product(product, measure, OnCells(rows))


def successors(earlier: Tariff, later: Tariff) -> list[tuple[Feature, Feature]]:
    """Return each retired feature with the later one that has its factor's name."""
    by_name = {f"{feature.name} ({earlier.year})": feature for feature in later.features}
    return [(old, by_name[old.name]) for old in earlier.features if old.name in by_name]
