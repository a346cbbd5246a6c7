"""The formula in NumPy, for the rate table, change limits, dislocation and explanations."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .features import Feature
from .formula import Arithmetic, rates
from .value import Cover, RateTable, Tariff, Term

Floats = NDArray[np.float64]
Codes = NDArray[np.intp]


@dataclass(frozen=True)
class Cells:
    """Rows to rate: for each feature its levels, and each row's place among them. A level of None is not known."""

    count: int
    levels: Mapping[str, Sequence[str | None]]
    codes: Mapping[str, Codes]
    cover_shares: Mapping[str, Floats] = field(default_factory=dict)
    """For each cover that has an exposure of its own, that over each row's exposure. Any other is exposed in full."""
    policy_shares: Floats | None = None
    """Each row's share of its policy, where every cover has a row of its own."""

    @classmethod
    def single(cls, levels: Mapping[str, str | None]) -> Self:
        """Return one row, given its level of each feature."""
        return cls(1, {name: [level] for name, level in levels.items()}, dict.fromkeys(levels, np.zeros(1, np.intp)))

    def labels(self, feature: str) -> NDArray[np.object_]:
        """Return each row's level."""
        return np.array(self.levels[feature], dtype=object)[self.codes[feature]]

    def lacking(self, features: Collection[str]) -> NDArray[np.bool_]:
        """Return whether each row's level of any of these features is not known."""
        lacks = np.zeros(self.count, dtype=bool)
        for name in features:
            lacks |= np.array([level is None for level in self.levels[name]], dtype=bool)[self.codes[name]]
        return lacks

    def without(self, features: Collection[str]) -> Self:
        """Return the same rows, with no level known of these features."""
        codes = dict.fromkeys(features, np.zeros(self.count, np.intp))
        return replace(self, levels={**self.levels, **dict.fromkeys(features, (None,))}, codes={**self.codes, **codes})

    def at(self, places: Codes) -> Self:
        """Return the rows at some places, with their levels alone."""
        return type(self)(len(places), self.levels, {name: codes.take(places) for name, codes in self.codes.items()})


def bands_of(feature: Feature, numbers: Floats) -> Codes:
    """Return each number's place in `feature.band_levels`. NaN is an empty value."""
    is_missing = np.isnan(numbers) | np.isin(numbers, feature.unknown_numbers)
    return np.where(is_missing, len(feature.bands) + 1, np.searchsorted(feature.bands, numbers, side="right"))


def base_rates(tariff: Tariff) -> dict[str, float]:
    """Return the rates that a tariff has, for a risk that holds every cover and whose relativities are all 1."""
    bare = replace(tariff.with_rate_tables(lambda _cover, _measure, table: RateTable(table.base)), limit=None)
    figures = rates(bare, OnCells(Cells.single({})))
    return {name: figure.item() for name, figure in figures.items() if figure is not None}


class OnCells(Arithmetic[Floats]):
    """The formula's arithmetic in NumPy, where each figure is an array with an entry per row.

    If `lines` is given, it gets each figure that the formula labels.
    """

    def __init__(self, cells: Cells, lines: dict[str, Floats] | None = None) -> None:
        self._cells = cells
        self._lines = lines
        self._shared: dict[tuple[str, RateTable], Floats] = {}

    def number(self, value: float) -> Floats:
        return np.array([value], dtype=float)

    def base(self, table: str, value: float) -> Floats:
        return np.full(self._cells.count, value)

    def relativity(self, table: str, term: Term) -> Floats:
        levels = self._cells.levels
        codes = self._cells.codes
        if not levels.keys() >= set(term.features):  # Cells are not cut by coordinates.
            return self.number(term.absent)
        first, *others = term.features
        if not others:
            return np.array([term.relativity(level) for level in levels[first]]).take(codes[first])
        [second] = others
        figures = np.array([term.relativity(*pair) for pair in product(levels[first], levels[second])])
        return figures.take(np.multiply(codes[first], len(levels[second]), dtype=np.intp) + codes[second])

    def stand_in(self, step: Tariff, term: Term, earlier: Floats) -> Floats:
        rows = np.flatnonzero(self._cells.lacking(step.retired))
        filled = earlier.copy()
        columns = (self._cells.labels(name)[rows] for name in term.features)
        filled[rows] = [term.table.get(tuple(cell), rate) for rate, *cell in zip(earlier[rows], *columns, strict=True)]
        return filled

    def clip(self, value: Floats, low: Floats, high: Floats) -> Floats:
        return np.clip(value, low, high)

    def at_least(self, value: Floats, low: Floats) -> Floats:
        return np.maximum(value, low)

    def floor(self, value: Floats) -> Floats:
        return np.floor(value)

    def ratio(self, top: Floats, bottom: Floats) -> Floats:
        return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0)

    def shared(self, key: tuple[str, RateTable], work: Callable[[], Floats]) -> Floats:
        if key not in self._shared:
            self._shared[key] = work()
        return self._shared[key]

    def exposed(self, cover: Cover, rate: Floats) -> Floats:
        shares = self._cells.cover_shares
        return rate * shares[cover.name] if cover.name in shares else rate

    def borne(self, amount: Floats) -> Floats:
        return amount if self._cells.policy_shares is None else amount * self._cells.policy_shares

    def line(self, label: str, value: Floats) -> Floats:
        if self._lines is not None:
            self._lines[label] = value
        return value
