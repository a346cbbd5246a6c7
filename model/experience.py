"""The facts in cells: each row's cell, and the sums by cell and year."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Generic, NamedTuple, Self, TypeVar, cast

import numpy as np
from scipy.sparse import coo_array

from ..estimators.design import Design, places_among, present
from ..estimators.inputs import Codes, Floats
from ..estimators.moments import ratio, total_by
from ..estimators.surfaces import Grid
from ..portfolio.levels import WHOLE_BOOK
from ..portfolio.reading import fields_of_coordinates
from ..portfolio.settings import Portfolio
from ..tariff.arrays import Cells
from ..tariff.features import Feature, features_of, holdings_of
from .cells import merge_cells, number_cells
from .facts import ExposureRows, Facts, LossRows, Shape
from .places import grid_of

FOLDS, BUCKETS = 5, 100
"""A backtest deals the holders into buckets, and holds out every fifth bucket at a time."""
MEASURE_PARTS = {
    "frequency": ("claims", "exposure"),
    "severity": ("cost", "claims"),
    "pure_premium": ("cost", "exposure"),
}
"""Each measure is one of `Sums` over another."""
Kind = TypeVar("Kind")


class Totals(NamedTuple, Generic[Kind]):
    exposure: Kind
    premium: Kind
    claims: Kind
    cost: Kind


Sums = Totals[Floats]


class Exposure(NamedTuple):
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
    every = {"exposure": shape.exposure, "claims": shape.counts, "cost": shape.amounts}
    return {name: getattr(sums, name) for name, is_known in every.items() if is_known}


def over_years(sums: coo_array, weights: Floats) -> Floats:
    """Return each cell's sum, under a weight per year. For a single cell, SciPy gives no array."""
    return np.atleast_1d(sums @ weights)


def over_cells(sums: coo_array, weights: Floats) -> Floats:
    """Return each year's sum, under a weight per cell."""
    return np.atleast_1d(sums.T @ weights)


@dataclass(frozen=True)
class Experience:
    shape: Shape
    features: dict[str, Feature]
    """Each has the levels that occur, in order."""
    cells: Cells
    design: Design
    years: Codes
    exposure: list[Exposure]
    losses: Losses
    holders: int
    as_it_stood: dict[int, "Experience"] = field(default_factory=dict)
    """For a backtest, by tariff year, what was known then: in the same cells and years."""
    grids: dict[str, Grid | None] = field(default_factory=dict)
    """For each factor with coordinates, where its levels are."""
    merges: dict[frozenset[str], tuple[Cells, Design, Codes]] = field(default_factory=dict, repr=False)
    """What `merged` has found. Covers often have the same factors."""

    @classmethod
    def of(cls, facts: Facts, portfolio: Portfolio) -> "Experience":
        """Return the facts in the cells of a portfolio's factors, and of which covers are held."""
        key = _key(facts, portfolio)
        if key not in facts.summed:
            found = cls._in_cells(facts, *key)
            for name, coordinates in fields_of_coordinates(portfolio).items():
                found.grids[name] = grid_of(facts, found.features[name], coordinates)
            facts.summed[key] = found
        return cast(Experience, facts.summed[key])

    def as_facts(self, like: Facts, portfolio: Portfolio) -> Facts:
        """Return facts that have these rows, and of which this is the experience under a portfolio."""
        losses = LossRows({}, self.years.take(self.losses.place), *self.losses[2:])
        earlier = {year: each.as_facts(like.as_it_stood[year], portfolio) for year, each in self.as_it_stood.items()}
        exposure = [part.rows._replace(columns={}) for part in self.exposure]
        facts = replace(like, exposure=exposure, losses=losses, in_force=(), as_it_stood=earlier)
        facts.summed[_key(facts, portfolio)] = self
        return facts

    @classmethod
    def _in_cells(cls, facts: Facts, shape: Shape, features: tuple[Feature, ...]) -> "Experience":
        every = [facts, *facts.as_it_stood.values()]
        parts: list[ExposureRows | LossRows] = [rows for each in every for rows in each.exposure]
        parts += [each.losses for each in every]
        distinct = {id(rows): rows for rows in parts}  # A year's exposure is the same in most of them.
        cells, numbers = number_cells(features, [*distinct.values()])
        cells_of = dict(zip(distinct, numbers, strict=True))
        years = np.unique(np.concatenate([present(np.atleast_1d(rows.year)) for rows in distinct.values()]))
        levels = {name: cast(tuple[str, ...], tuple(each)) for name, each in cells.levels.items()}
        found = {
            each.name: replace(each, levels=levels[each.name], is_whole=_is_whole(each, distinct.values()))
            for each in features
        }
        design = _design(cells)

        grids: dict[str, Grid | None] = {}

        def in_cells(own: Facts) -> Experience:
            exposure = [Exposure(int(years.searchsorted(rows.year)), cells_of[id(rows)], rows) for rows in own.exposure]
            _, year, holder, claims, amount, draw, is_event, cover = own.losses
            places, cell = places_among(years, year, np.int32), cells_of[id(own.losses)]
            is_event = np.zeros(len(year), bool) if is_event is None else is_event
            cover = np.zeros(len(year), np.int8) if cover is None else cover
            losses = Losses(places, cell, holder, claims, amount, draw, is_event, cover)
            return cls(shape, found, cells, design, years, exposure, losses, own.holders, grids=grids)

        return replace(in_cells(facts), as_it_stood={year: in_cells(each) for year, each in facts.as_it_stood.items()})

    def only(self, years: np.ndarray, holders: np.ndarray | None = None) -> Self:
        """Return the rows of the years, and the holders, that are marked true. The cells and the years stay."""
        exposure = [part for part in self.exposure if years[part.place]]
        is_kept = years[self.losses.place]
        if holders is not None:
            is_kept &= holders[self.losses.holder]
            for index, (place, cell, rows) in enumerate(exposure):
                kept = np.flatnonzero(holders[rows.holder])
                exposure[index] = Exposure(place, cell[kept], rows.only(kept))
        return replace(self, exposure=exposure, losses=Losses._make(each[is_kept] for each in self.losses))

    def merged(self, features: Collection[str]) -> tuple[Cells, Design, Codes]:
        """Return the cells that differ in some features, their design, and the one that each of its own falls in."""
        if (key := frozenset(features)) not in self.merges:
            cells, places = merge_cells(self.cells, key)
            self.merges[key] = cells, self.design if cells is self.cells else _design(cells), places
        return self.merges[key]

    def by(self, features: Collection[str]) -> Self:
        """Return the same rows in the cells of fewer features."""
        cells, design, places = self.merged(features)
        if cells is self.cells:
            return self
        return replace(
            self,
            features={name: each for name, each in self.features.items() if name in features},
            cells=cells,
            design=design,
            merges={},
            exposure=[part._replace(cell=places.take(part.cell)) for part in self.exposure],
            losses=self.losses._replace(cell=places.take(self.losses.cell)),
            as_it_stood={
                year: replace(each, merges=self.merges).by(features) for year, each in self.as_it_stood.items()
            },
        )

    @property
    def ordinary(self) -> "Experience":
        """The experience without the claims of events, which are no level's and no policy's own."""
        return self._without_events or self

    @cached_property
    def _without_events(self) -> Self | None:
        if not self.losses.is_event.any():
            return None
        return replace(self, losses=Losses._make(each[~self.losses.is_event] for each in self.losses))

    @cached_property
    def has_whole_counts(self) -> bool:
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
        return [WHOLE_BOOK] if factor == WHOLE_BOOK else list(self.features[factor].levels)

    @cached_property
    def sums(self) -> Totals[coo_array]:
        """Matrices with a row per cell and a column per year. Entries in one place add up."""
        losses = self.losses
        exposure = self.exposure_sums(part.rows.exposure for part in self.exposure)
        premium = self.exposure_sums(part.rows.premium for part in self.exposure)
        return Totals(exposure, premium, self.loss_sums(losses.claims), self.loss_sums(losses.amount))

    def exposure_sums(self, values: Iterable[Floats | None]) -> coo_array:
        """Return the sums by cell and year of an array for each part of the exposure."""
        sums, cells, places = [np.zeros(0)], [np.zeros(0, np.int32)], [np.zeros(0, np.int32)]
        for part, each in zip(self.exposure, values, strict=True):
            if each is not None:
                totals = total_by(part.cell, each, self.design.cells)
                cells.append(np.flatnonzero(totals != 0).astype(np.int32))
                sums.append(totals.take(cells[-1]))
                places.append(np.full(len(cells[-1]), part.place, np.int32))
        return self._matrix(np.concatenate(sums), np.concatenate(cells), np.concatenate(places))

    def loss_sums(self, values: Floats) -> coo_array:
        return self._matrix(values, self.losses.cell, self.losses.place)

    def _matrix(self, values: Floats, cells: Codes, places: Codes) -> coo_array:
        return coo_array((values, (cells, places)), (self.design.cells, len(self.years)), dtype=float)

    @cached_property
    def by_cell(self) -> Sums:
        return _in_money(over_years(each, np.ones(len(self.years))) for each in self.sums)

    @cached_property
    def yearly(self) -> Sums:
        """The whole book's sums by year."""
        return _in_money(over_cells(each, np.ones(self.design.cells)) for each in self.sums)

    def by_year(self, factor: str) -> Sums:
        """Return a factor's sums, with a row per level and a column per year."""
        return Sums(*(each[None] for each in self.yearly)) if factor == WHOLE_BOOK else self._by_year[factor]

    @cached_property
    def _by_year(self) -> dict[str, Sums]:
        tables = [self.design.tables(each) for each in self.sums]
        return {factor: _in_money(each[factor] for each in tables) for factor in self.design.codes}

    def as_observed(self, frequencies: Floats, weights: Floats) -> Floats:
        """Return the cells' frequencies without trend or development: scaled to the claims of the years with weight."""
        used = np.sign(weights)
        claims, expected = self.yearly.claims @ used, frequencies @ over_years(self.sums.exposure, used)
        return np.asarray(frequencies * ratio(claims, expected, otherwise=1))


def _key(facts: Facts, portfolio: Portfolio) -> tuple[Shape, tuple[Feature, ...]]:
    return Shape.of(portfolio), (*features_of(portfolio, facts.spellings), *holdings_of(portfolio).values())


def _is_whole(feature: Feature, parts: Iterable[ExposureRows | LossRows]) -> bool:
    columns = (each.columns.get(feature.field) for each in parts)
    return feature.is_banded and not any((each.values % 1 > 0).any() for each in columns if each)


def _design(cells: Cells) -> Design:
    return Design(cells.count, cells.codes, {name: len(each) for name, each in cells.levels.items()})


def _in_money(sums: Iterable[Floats]) -> Sums:
    """Round the costs to the six places that they are stored with, so that a claim and its recovery come to 0."""
    found = Sums(*sums)
    return found._replace(cost=np.where(np.abs(found.cost) < 1e9, found.cost.round(6), found.cost))
