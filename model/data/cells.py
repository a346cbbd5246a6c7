"""From the rows' own values to levels, and from levels to numbered cells."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...common.threads import shared_out
from ...estimators.basics.inputs import Codes
from ...estimators.joint.design import places_among, present
from ...tariff.arrays import Cells, bands_of
from ...tariff.features import Feature
from .facts import ExposureRows, LossRows, RawColumn

_MOST_LISTED = 2**25
"""Up to this many combinations of levels are numbered through a table of them all. More need a sort."""
_MANY_CELLS = 2_000_000
_UNKNOWN = np.zeros(1, np.int8)


def number_cells(features: Sequence[Feature], parts: Sequence[ExposureRows | LossRows]) -> tuple[Cells, list[Codes]]:
    """Return the cells that occur, and for each part an array of its rows' cells.

    Cells are in order of level, with the features taken in order of name. A row's levels are read as the digits of one
    number, and the numbers that occur are then counted from 0.
    """
    waiting = sorted(features, key=lambda feature: feature.name)
    levels: dict[str, list[str | None]] = {}
    places: dict[str, list[Codes]] = {}
    for feature in waiting:
        columns = [part.columns.get(feature.field) for part in parts]
        levels[feature.name], places[feature.name] = level_places(feature, columns)

    def extend(index: int, taken: Sequence[Feature], kind: type) -> None:
        """Give one part's numbers a further digit for each of some features."""
        joint = numbers[index] = numbers[index].astype(kind, copy=False)
        for feature in taken:
            column = parts[index].columns.get(feature.field)
            joint *= len(levels[feature.name])
            joint += places[feature.name][index].take(column.codes if column else _UNKNOWN)

    numbers: list[NDArray[Any]] = [np.zeros(_row_count(part), np.int32) for part in parts]
    count = 1
    codes: dict[str, Codes] = {}
    while True:  # Each round takes as many features as one integer can number, on top of the cells so far.
        taken = []
        combinations = count
        while waiting and combinations * len(levels[waiting[0].name]) < 2**62:
            taken.append(waiting.pop(0))
            combinations *= len(levels[taken[-1].name])
        _for_each_part(numbers, partial(extend, taken=taken, kind=np.int32 if combinations < 2**31 else np.int64))
        seen = _renumber(numbers, combinations)
        count = len(seen)
        new_codes: dict[str, Codes] = {}
        for feature in taken[::-1]:
            seen, digits = np.divmod(seen, len(levels[feature.name]))
            new_codes[feature.name] = digits.astype(_code_type(count, len(levels[feature.name])), copy=False)
        codes = {name: earlier[seen] for name, earlier in codes.items()} | new_codes
        if not waiting:
            in_order = {feature.name: levels[feature.name] for feature in features}
            return _with_present_levels(count, in_order, codes), numbers


def _row_count(part: ExposureRows | LossRows) -> int:
    if isinstance(part, LossRows):
        return len(part.year)
    return len(part.earned.codes if isinstance(part.earned, RawColumn) else part.earned)


def _for_each_part(numbers: Sequence[NDArray[Any]], work: Callable[[int], None]) -> None:
    """Call a function with the place of each part's numbers, in any order."""
    shared_out([partial(work, index) for index in range(len(numbers))], rows=sum(map(len, numbers)))


def merge_cells(cells: Cells, features: Collection[str]) -> tuple[Cells, Codes]:
    """Return the cells of some features alone, ordered as `number_cells` does, and where each given cell falls."""
    if cells.levels.keys() <= set(features):
        return cells, np.arange(cells.count)
    numbers = [np.zeros(cells.count, np.int64)]
    combinations = 1
    for name in sorted(features):
        if combinations * len(cells.levels[name]) >= 2**62:
            combinations = len(_renumber(numbers, combinations))
        numbers[0] = numbers[0].astype(np.int64) * len(cells.levels[name]) + cells.codes[name]
        combinations *= len(cells.levels[name])
    examples = np.zeros(len(_renumber(numbers, combinations)), np.intp)
    examples[numbers[0]] = np.arange(cells.count)
    levels = {name: feature_levels for name, feature_levels in cells.levels.items() if name in features}
    return Cells(len(examples), levels, {name: cells.codes[name].take(examples) for name in levels}), numbers[0]


def level_places(feature: Feature, columns: Sequence[RawColumn | None]) -> tuple[list[str | None], list[Codes]]:
    """Return a feature's levels in order, and each column's values' places there. An absent column has None."""
    if feature.is_banded:
        levels: list[str | None] = [*feature.band_levels, None]
        places = [bands_of(feature, column.values) if column else [len(levels) - 1] for column in columns]
    else:
        by_value = feature.levels_of({value: 1 for column in columns if column for value in column.values})
        levels = [*feature.in_order(set(by_value.values())), None]
        place = {level: index for index, level in enumerate(levels)}
        places = [
            [place[by_value[value]] for value in column.values] if column else [place[None]] for column in columns
        ]
    if all(columns) and len(levels) > 1:  # No column is absent, so no row needs the level None.
        levels = levels[:-1]
    return levels, [np.array(column_places, np.int32) for column_places in places]


def _code_type(cells: int, levels: int) -> type:
    """Return NumPy's own type of index, which is the quickest, unless memory matters more."""
    return np.intp if cells < _MANY_CELLS else np.min_scalar_type(-levels).type


def _renumber(numbers: list[NDArray[Any]], combinations: int) -> Codes:
    """Replace each number, in place, by its rank among the numbers that occur. Return those numbers, in order."""
    if combinations <= _MOST_LISTED:
        occurs = np.zeros(combinations, dtype=bool)

        def mark(index: int) -> None:
            occurs[numbers[index].astype(np.intp, copy=False)] = True

        def look_up(index: int) -> None:
            numbers[index] = places.take(numbers[index])

        _for_each_part(numbers, mark)
        places = np.cumsum(occurs, dtype=np.int32) - 1
        _for_each_part(numbers, look_up)
        return np.flatnonzero(occurs)
    seen, inverse = np.unique(np.concatenate(numbers), return_inverse=True)
    numbers[:] = np.split(inverse.astype(np.int32), np.cumsum([len(part_numbers) for part_numbers in numbers])[:-1])
    return seen.astype(np.intp)


def _with_present_levels(count: int, levels: Mapping[str, list[str | None]], codes: dict[str, Codes]) -> Cells:
    """Return the cells with only the levels that occur. `codes` is emptied on the way, to free its memory."""
    seen = {name: present(codes[name]) for name in levels}
    seen_levels = {name: [levels[name][code] for code in seen[name]] for name in levels}
    kinds = {name: _code_type(count, len(seen_levels[name])) for name in levels}
    return Cells(count, seen_levels, {name: places_among(seen[name], codes.pop(name), kinds[name]) for name in levels})
