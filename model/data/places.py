"""Where each level of a factor with coordinates is."""

from collections.abc import Sequence

import numpy as np

from ...common.errors import DataError
from ...common.levels import MISSING
from ...common.wording import counted, quoted
from ...estimators.basics.inputs import Floats
from ...estimators.priors.surfaces import Grid
from ...portfolio.expressions.columns import Field
from ...tariff.features import Feature
from .cells import level_places
from .facts import Facts

_SAME = 1e-5
"""In degrees, this is about a metre."""


def grid_of(facts: Facts, feature: Feature, coordinates: Sequence[Field]) -> Grid | None:
    """Return the grid over a feature's levels, unless none has a position."""
    parts = [each.columns for each in facts.exposure] or [facts.losses.columns]
    every, tables = level_places(feature, [each[feature.field] for each in parts])
    positions = []
    for field, most in zip(coordinates, (90, 180), strict=True):
        lowest, highest = np.full((2, len(every)), np.nan)
        for columns, table in zip(parts, tables, strict=True):
            levels, values = table.take(columns[feature.field].codes), columns[field].values.take(columns[field].codes)
            np.fmin.at(lowest, levels, values)
            np.fmax.at(highest, levels, values)
        places = {level: place for place, level in enumerate(every) if level != MISSING}
        own = np.array(
            [
                (lowest[places[each]], highest[places[each]]) if each in places else (np.nan, np.nan)
                for each in feature.levels
            ]
        )
        _check(feature, field, most, *own.T)
        positions.append(own[:, 0])
    return Grid.over(*positions) if np.isfinite(positions[0] + positions[1]).any() else None


def _check(feature: Feature, field: Field, most: float, lowest: Floats, highest: Floats) -> None:
    start = f"In factors.{feature.name}, {quoted(field.column)} is"
    for place in (wrong := np.flatnonzero(np.fmax(-lowest, highest) > most))[:1]:
        value = max(lowest[place], highest[place], key=abs)
        raise DataError(
            f"{start} {value:g} for {quoted(feature.levels[place])}, and must be from -{most} to {most}. So it is for"
            f" {counted(len(wrong), 'place')}.\ncoordinates takes the latitude and then the longitude, in degrees."
        )
    for place in (wrong := np.flatnonzero(highest - lowest > _SAME))[:1]:
        raise DataError(
            f"{start} both {lowest[place]:.8g} and {highest[place]:.8g} for {quoted(feature.levels[place])}."
            f" So it is for {counted(len(wrong), 'place')}.\nA place has one position. A lookup can give it one."
        )
