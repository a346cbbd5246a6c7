"""The tariff that is charged today, in terms of the experience's own levels."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import Self

import numpy as np

from ...common.levels import band_of, level_key, places_of
from ...common.notices import notice
from ...estimators.basics.inputs import Floats
from ...estimators.joint.design import Design, Relativities
from ...portfolio.sections.extracts import CurrentRates
from ...tariff.features import Feature
from ...tariff.value import RateTable, Term
from ..evidence import Evidence
from .experience import Experience


@dataclass(frozen=True)
class CurrentTariff:
    """The rates that `[current]` states, matched to the experience's levels."""

    base: float
    relativities: Relativities
    """The stated relativities of the factors that both tariffs have. A level that is not stated has NaN."""
    features: Mapping[str, Feature]
    unmatched: dict[str, list[str]]
    """The stated levels that the experience lacks, by factor."""

    @classmethod
    def of(cls, rates: CurrentRates | None, experience: Experience) -> Self | None:
        if rates is None:
            return None
        relativities = {}
        unmatched = {}
        for factor, stated in rates.relativities.items():
            unmatched[factor] = [*stated]
            if feature := experience.features.get(factor):
                matches = _matches(feature, [*stated])
                relativities[factor] = np.array(
                    [stated.get(matches.get(level, ""), np.nan) for level in feature.levels]
                )
                matched = {matches.get(level) for level in feature.levels}
                unmatched[factor] = [level for level in stated if level not in matched]
        return cls(rates.base, relativities, experience.features, unmatched)

    @property
    def other_factors(self) -> list[str]:
        """The factors that the current tariff rates and the portfolio does not.

        With any, no policy's current premium can be worked out.
        """
        return [factor for factor in self.unmatched if factor not in self.features]

    @property
    def product(self) -> RateTable:
        """The current premium per unit of exposure, as a rate table. A level that is not stated has 1."""
        tables = {
            name: dict(zip(self.features[name].levels, np.nan_to_num(values, nan=1).tolist(), strict=True))
            for name, values in self.relativities.items()
        }
        return RateTable(self.base, tuple(Term.of(name, table) for name, table in tables.items()))

    def rebased(self, design: Design, weights: Floats) -> Relativities:
        """Return the current relativities scaled to a weighted mean of 1, as the fitted ones are."""
        rebased = {}
        for name, values in self.relativities.items():
            volume = design.total(name, weights) * np.isfinite(values)
            rebased[name] = values / np.average(np.nan_to_num(values), weights=volume) if volume.any() else values
        return rebased

    def describe(self, evidence: Evidence, factors: Collection[str]) -> None:
        """Give notice of what only one of the two tariffs has, where the new one is fitted by some `factors`."""
        for name, feature in self.features.items():
            if name not in factors and name not in self.relativities:
                continue
            if name not in self.relativities:
                evidence.note(
                    notice(
                        "current_levels",
                        "[current] has no rows, and so a relativity of 1, for",
                        case="{factor}",
                        factor=name,
                    )
                )
                continue
            lacking = np.array(feature.levels)[np.isnan(self.relativities[name])]
            if unstated := [feature.label(level) for level in lacking]:
                evidence.note(
                    notice(
                        "current_levels",
                        "[current] lacks some levels, which have 1 in its place",
                        case="{factor} ({levels:quoted list 12})",
                        factor=name,
                        levels=unstated,
                    )
                )
            if unmatched := self.unmatched[name]:
                evidence.note(
                    notice(
                        "current_levels",
                        "[current] has levels that match none of the experience's, and are not used",
                        case="{factor} ({stated:quoted list 12})",
                        factor=name,
                        stated=unmatched,
                    )
                )
        for name in self.other_factors:
            evidence.note(
                notice(
                    "current_levels",
                    "[current] rates factors that the portfolio does not, so it is compared on the others alone",
                    case="{stated:quoted}",
                    stated=name,
                )
            )


def _matches(feature: Feature, stated: list[str]) -> dict[str, str]:
    """Return the stated level for each of the feature's levels that has one. A match by name comes first."""
    stated_by_key = {level_key(level, feature.fold): level for level in stated}
    matches = {}
    for level in feature.levels:
        key = level_key(level, feature.fold)
        if key in stated_by_key:
            matches[level] = stated_by_key[key]
    if feature.is_banded:
        return _enclosing_bands(feature, stated) | matches
    return matches


def _enclosing_bands(feature: Feature, stated: list[str]) -> dict[str, str]:
    """Return, for each of a feature's bands, the stated band that holds all of it, if there is one."""
    starts = {level: start for level, (start, _) in places_of(stated).items()}
    first_edge = feature.bands[0] if feature.bands else inf
    below_first_edge = [level for level, start in starts.items() if start < first_edge]
    if len(below_first_edge) == 1:
        starts[below_first_edge[0]] = -inf
    enclosing = {}
    edges = pairwise((-inf, *feature.bands, inf))
    for band, (low, high) in zip(feature.band_levels, edges, strict=False):
        begun = [level for level, start in starts.items() if start < high]
        last_begun = max(begun, key=starts.__getitem__, default=None)
        if last_begun and starts[last_begun] <= low:
            _, end = band_of(last_begun) or (low, inf)
            if high == inf or end >= high - 1:  # A stated "18-24" holds all of [18, 25).
                enclosing[band] = last_begun
    return enclosing
