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
"""Coordinates within this many degrees, about a metre, are one position."""


def grid_of(facts: Facts, feature: Feature, coordinates: Sequence[Field]) -> Grid | None:
    """Return the grid over a feature's levels, unless none has a position."""
    parts = [rows.columns for rows in facts.exposure] or [facts.losses.columns]
    all_levels, tables = level_places(feature, [columns[feature.field] for columns in parts])
    places = {level: place for place, level in enumerate(all_levels) if level != MISSING}
    positions = []
    for field, most in zip(coordinates, (90, 180), strict=True):
        lowest, highest = np.full((2, len(all_levels)), np.nan)
        for columns, table in zip(parts, tables, strict=True):
            levels = table.take(columns[feature.field].codes)
            degrees = columns[field].values.take(columns[field].codes)
            np.fmin.at(lowest, levels, degrees)
            np.fmax.at(highest, levels, degrees)
        ranges = np.array(
            [
                (lowest[places[level]], highest[places[level]]) if level in places else (np.nan, np.nan)
                for level in feature.levels
            ]
        )
        _check(feature, field, most, *ranges.T)
        positions.append(ranges[:, 0])
    return Grid.over(*positions)


def _check(feature: Feature, field: Field, most: float, lowest: Floats, highest: Floats) -> None:
    """Refuse a coordinate that is beyond `most` degrees either way, or that differs between a level's rows."""
    start = f"In factors.{feature.name}, {quoted(field.column)} is"
    wrong = np.flatnonzero(np.fmax(-lowest, highest) > most)
    if len(wrong):
        place = wrong[0]
        value = max(lowest[place], highest[place], key=abs)
        raise DataError(
            f"{start} {value:g} for {quoted(feature.levels[place])}, and must be from -{most} to {most}. So it is for"
            f" {counted(len(wrong), 'place')}.\ncoordinates takes the latitude and then the longitude, in degrees."
        )
    wrong = np.flatnonzero(highest - lowest > _SAME)
    if len(wrong):
        place = wrong[0]
        raise DataError(
            f"{start} both {lowest[place]:.8g} and {highest[place]:.8g} for {quoted(feature.levels[place])}."
            f" So it is for {counted(len(wrong), 'place')}.\nA place has one position. A lookup can give it one."
        )
