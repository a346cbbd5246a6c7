"""The facts in cells: each row's cell, and the sums by cell and year."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array

from ...common.levels import WHOLE_BOOK
from ...common.threads import shared_out
from ...estimators.basics.inputs import Codes, Floats
from ...estimators.basics.moments import ratio, total_by
from ...estimators.joint.design import Design
from ...estimators.priors.surfaces import Grid
from ...portfolio.expressions.columns import Field
from ...tariff.arrays import Cells
from ...tariff.features import Feature
from ..shape import Shape
from .cells import merge_cells
from .facts import ExposureRows, Timing
from .shares import with_cover_shares

BUCKETS = 100
"""A backtest deals the holders at random into this many buckets."""
FOLDS = 5
"""A backtest holds out every fifth bucket at a time."""
MEASURE_PARTS = {
    "frequency": ("claims", "exposure"),
    "severity": ("cost", "claims"),
    "pure_premium": ("cost", "exposure"),
}
"""Each measure's numerator and denominator, as names of fields of `Sums`."""
Summed = TypeVar("Summed")


class Totals(NamedTuple, Generic[Summed]):
    """Exposure, premium, claims and cost, all summed in the same way."""

    exposure: Summed
    premium: Summed
    claims: Summed
    cost: Summed


Sums = Totals[Floats]


class ExposurePart(NamedTuple):
    """Some exposure rows of one year, and each row's cell."""

    place: int
    """The year's place in `Experience.years`."""
    cell: Codes
    rows: ExposureRows


class Losses(NamedTuple):
    """`LossRows` with cells in place of columns, and with each year's place."""

    place: Codes
    cell: Codes
    holder: Codes
    claims: Floats
    amount: Floats
    draw: Floats
    is_event: np.ndarray
    cover: Codes


def known(sums: Sums, shape: Shape) -> dict[str, Floats]:
    """Return the exposure, claims and cost, as far as the extracts tell them."""
    is_known_by_name = {"exposure": shape.exposure, "claims": shape.counts, "cost": shape.amounts}
    return {name: getattr(sums, name) for name, is_known in is_known_by_name.items() if is_known}


def over_years(sums: coo_array, weights: Floats) -> Floats:
    """Return each cell's sum, under a weight per year. For a single cell, SciPy gives no array."""
    return np.atleast_1d(sums @ weights)


def over_cells(sums: coo_array, weights: Floats) -> Floats:
    """Return each year's sum, under a weight per cell."""
    return np.atleast_1d(sums.T @ weights)


def scaled(sums: coo_array, by_year: Floats | float, by_cell: Floats | None = None) -> coo_array:
    """Return sums by cell and year, times a figure for each year and any figure for each cell."""
    values = sums.data * np.broadcast_to(by_year, sums.shape[1]).take(sums.col)
    return coo_array((values if by_cell is None else values * by_cell.take(sums.row), sums.coords), sums.shape)


@dataclass(frozen=True, eq=False)
class Experience:
    """A book's exposure and losses, with each row in its cell, and their sums by cell and year."""

    shape: Shape
    features: dict[str, Feature]
    """The factors and holdings by name, each with the levels that occur, in order."""
    cells: Cells
    design: Design
    years: Codes
    exposure: list[ExposurePart]
    losses: Losses
    holder_keys: NDArray[np.uint64]
    """The hash that stands for each holder, by its number. The numbers themselves depend on the store's past."""
    timing: Timing
    buckets: Codes | None = None
    """For a backtest or a ranking, each holder's random bucket."""
    as_it_stood: dict[int, "Experience"] = field(default_factory=dict)
    """For a backtest, by tariff year, what was known then: in the same cells and years."""
    grids: dict[str, Grid | None] = field(default_factory=dict)
    """For each factor with coordinates, where its levels are."""
    axes: Mapping[str, Sequence[Field]] = field(default_factory=dict)
    """For each factor with coordinates, the columns of latitude and longitude."""
    merges: dict[frozenset[str], tuple[Cells, Design, Codes]] = field(default_factory=dict, repr=False)
    """The cache of `merged`, since covers often have the same factors."""

    @property
    def holders(self) -> int:
        """How many holders there are. Every holder's number is below this."""
        return len(self.holder_keys)

    def only(self, years: np.ndarray, holders: np.ndarray | None = None) -> Self:
        """Return the rows of the years, and the holders, that are marked true. The cells and the years stay."""
        exposure = [part for part in self.exposure if years[part.place]]
        is_kept = years[self.losses.place]
        if holders is not None:
            is_kept &= holders[self.losses.holder]
            for index, (place, cell, rows) in enumerate(exposure):
                kept = np.flatnonzero(holders[rows.holder])
                exposure[index] = ExposurePart(place, cell[kept], rows.only(kept))
        return replace(self, exposure=exposure, losses=Losses._make(column[is_kept] for column in self.losses))

    def merged(self, features: Collection[str]) -> tuple[Cells, Design, Codes]:
        """Return the cells of some features alone, their design, and where each of the experience's cells falls."""
        key = frozenset(features)
        if key not in self.merges:
            cells, places = merge_cells(self.cells, key)
            design = self.design if cells is self.cells else design_of(cells)
            self.merges[key] = cells, design, places
        return self.merges[key]

    def in_cells_of(self, features: Collection[str]) -> Self:
        """Return the same rows in the cells of fewer features."""
        cells, design, places = self.merged(features)
        if cells is self.cells:
            return self
        return replace(
            self,
            features={name: feature for name, feature in self.features.items() if name in features},
            cells=cells,
            design=design,
            grids={name: grid for name, grid in self.grids.items() if name in features},
            merges={},
            exposure=[part._replace(cell=places.take(part.cell)) for part in self.exposure],
            losses=self.losses._replace(cell=places.take(self.losses.cell)),
            as_it_stood={
                year: replace(known_then, merges=self.merges).in_cells_of(features)
                for year, known_then in self.as_it_stood.items()
            },
        )

    def as_exposed(self, features: Collection[str] | None = None) -> Cells:
        """Return the cells, or those of some features, with the share of each that a cover's own exposure makes up."""
        cells, _, places = self.merged(self.features if features is None else features)
        if not self.shape.cover_exposures:
            return cells
        return with_cover_shares(cells, self.shape, [(places.take(part.cell), part.rows) for part in self.exposure])

    @property
    def ordinary(self) -> "Experience":
        """The experience without the claims of events, which are no level's and no policy's own."""
        return self._without_events or self

    @cached_property
    def _without_events(self) -> Self | None:
        if not self.losses.is_event.any():
            return None
        return replace(self, losses=Losses._make(column[~self.losses.is_event] for column in self.losses))

    @cached_property
    def has_whole_counts(self) -> bool:
        """Whether every loss has a whole number of claims."""
        return bool((self.losses.claims == self.losses.claims.round()).all())

    @property
    def has_histories(self) -> bool:
        """Whether each policy's own claims can be told from chance, which developed counts no longer allow."""
        return self.shape.policies and self.has_whole_counts

    @property
    def levels(self) -> dict[str, list[str]]:
        """Each factor's levels."""
        return {name: list(feature.levels) for name, feature in self.features.items() if not feature.is_holding}

    def levels_of(self, factor: str) -> list[str]:
        """Return a factor's levels. The whole book counts as a factor of one level."""
        return [WHOLE_BOOK] if factor == WHOLE_BOOK else list(self.features[factor].levels)

    @cached_property
    def sums(self) -> Totals[coo_array]:
        """The sums as sparse matrices, with a row per cell and a column per year. Entries in one place add up."""
        losses = self.losses
        exposure = self.exposure_sums(lambda rows: rows.exposure)
        premium = self.exposure_sums(lambda rows: rows.premium)
        return Totals(exposure, premium, self.loss_sums(losses.claims), self.loss_sums(losses.amount))

    def summed(self) -> Self:
        """Return the experience with its sums worked out, so that no two threads each do that."""
        _ = self.by_cell, self.yearly
        return self

    @property
    def row_count(self) -> int:
        """The number of rows, of exposure and of losses together."""
        return sum(len(part.cell) for part in self.exposure) + len(self.losses.cell)

    def exposure_sums(self, figure: Callable[[ExposureRows], Floats | None]) -> coo_array:
        """Return the sums by cell and year of a figure of the exposure rows. Where it is None, it adds nothing."""

        def entries(part: ExposurePart) -> tuple[Floats, Codes, Codes]:
            values = figure(part.rows)
            totals = np.zeros(0) if values is None else total_by(part.cell, values, self.design.cells)
            cells = np.flatnonzero(totals != 0)
            return totals.take(cells), cells.astype(np.int32), np.full(len(cells), part.place, np.int32)

        no_entries = np.zeros(0), np.zeros(0, np.int32), np.zeros(0, np.int32)
        by_part = shared_out([partial(entries, part) for part in self.exposure], self.row_count)
        return self._matrix(*map(np.concatenate, zip(no_entries, *by_part, strict=True)))

    def loss_sums(self, values: Floats) -> coo_array:
        """Return the sums by cell and year of a figure that has an entry per loss."""
        return self._matrix(values, self.losses.cell, self.losses.place)

    def _matrix(self, values: Floats, cells: Codes, places: Codes) -> coo_array:
        return coo_array((values, (cells, places)), (self.design.cells, len(self.years)), dtype=float)

    @cached_property
    def by_cell(self) -> Sums:
        """Each cell's sums over all years."""
        return _in_money(over_years(matrix, np.ones(len(self.years))) for matrix in self.sums)

    @cached_property
    def yearly(self) -> Sums:
        """The whole book's sums by year."""
        return _in_money(over_cells(matrix, np.ones(self.design.cells)) for matrix in self.sums)

    def by_year(self, factor: str) -> Sums:
        """Return a factor's sums, with a row per level and a column per year."""
        return Sums(*(totals[None] for totals in self.yearly)) if factor == WHOLE_BOOK else self._by_year[factor]

    @cached_property
    def _by_year(self) -> dict[str, Sums]:
        tables = [self.design.tables(sums) for sums in self.sums]
        return {factor: _in_money(by_factor[factor] for by_factor in tables) for factor in self.design.codes}

    def as_observed(self, frequencies: Floats, weights: Floats, levels: Floats | float = 1.0) -> Floats:
        """Return the cells' frequencies, scaled to the claims of the years with weight when times each year's level."""
        used = np.sign(weights)
        claims = self.yearly.claims @ used
        expected = frequencies @ over_years(self.sums.exposure, used * levels)
        return np.asarray(frequencies * ratio(claims, expected, otherwise=1))


def design_of(cells: Cells) -> Design:
    """Return the cells as the estimators take them: each feature's codes, and its number of levels."""
    return Design(cells.count, cells.codes, {name: len(levels) for name, levels in cells.levels.items()})


def _in_money(sums: Iterable[Floats]) -> Sums:
    """Round the costs to the six places that they are stored with, so that a claim and its recovery come to 0."""
    totals = Sums(*sums)
    return totals._replace(cost=np.where(np.abs(totals.cost) < 1e9, totals.cost.round(6), totals.cost))
