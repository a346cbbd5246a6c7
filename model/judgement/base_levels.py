"""Stating a cover's tables against the levels that the portfolio file names. No rate moves."""

from collections.abc import Mapping
from contextlib import suppress
from math import isfinite

import numpy as np

from ...common.errors import SettingsError
from ...common.wording import quoted
from ...tariff.arrays import bands_of
from ...tariff.features import Feature
from ...tariff.value import RateTable
from ..methods.rules import known_level


def base_levels_of(stated: Mapping[str, str], features: Mapping[str, Feature]) -> dict[str, str]:
    """Return the base level of each factor that states one."""
    return {factor: _base_level(features[factor], name) for factor, name in stated.items()}


def _base_level(feature: Feature, name: str) -> str:
    """Return the level that `base` names. A number stands for its band, since learned bands change their names."""
    if feature.is_banded and feature.level_named(name) is None:
        with suppress(ValueError):
            if isfinite(number := float(name)):
                name = feature.band_levels[bands_of(feature, np.array(number)).item()]
    return known_level(feature, name, f"factors.{feature.name}.base is")


def restated(table: RateTable, base_levels: Mapping[str, str]) -> RateTable:
    """Return the same rates, with a relativity of 1 for each base level."""
    for factor, level in base_levels.items():
        term = table.term_of(factor)
        if term is None:
            continue
        relativity = term.relativity(level)
        if not relativity > 0:
            raise SettingsError(f"factors.{factor}.base is {quoted(level)}, which is rated at 0. Choose another level.")
        table = table.with_term(term.over(relativity)).times(relativity)
    return table
