"""The tariff that is charged today, in terms of the experience's own levels."""

from collections.abc import Mapping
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
    base: float
    relativities: Relativities
    """As stated, for the factors that both tariffs have. A level that it lacks has NaN."""
    features: Mapping[str, Feature]
    unmatched: dict[str, list[str]]
    """Its levels that the experience lacks, by factor."""

    @classmethod
    def of(cls, rates: CurrentRates | None, experience: Experience) -> Self | None:
        if rates is None:
            return None
        relativities, unmatched = {}, {}
        for factor, stated in rates.relativities.items():
            unmatched[factor] = [*stated]
            if feature := experience.features.get(factor):
                theirs = _matches(feature, [*stated])
                relativities[factor] = np.array([stated.get(theirs.get(each, ""), np.nan) for each in feature.levels])
                matched = {theirs.get(each) for each in feature.levels}
                unmatched[factor] = [level for level in stated if level not in matched]
        return cls(rates.base, relativities, experience.features, unmatched)

    @property
    def other_factors(self) -> list[str]:
        """Those that it rates and the portfolio does not. With any, no policy's current premium can be worked out."""
        return [factor for factor in self.unmatched if factor not in self.features]

    @property
    def product(self) -> RateTable:
        """Its premium per unit of exposure. A level that it lacks has 1."""
        tables = {
            name: dict(zip(self.features[name].levels, np.nan_to_num(values, nan=1).tolist(), strict=True))
            for name, values in self.relativities.items()
        }
        return RateTable(self.base, tuple(Term.of(*each) for each in tables.items()))

    def rebased(self, design: Design, weights: Floats) -> Relativities:
        """Return its relativities with a weighted mean of 1, as the tariff's own have."""
        found = {}
        for name, values in self.relativities.items():
            volume = design.total(name, weights) * np.isfinite(values)
            found[name] = values / np.average(np.nan_to_num(values), weights=volume) if volume.any() else values
        return found

    def describe(self, evidence: Evidence) -> None:
        """Give notice of what only one of the two tariffs has."""
        for name, feature in self.features.items():
            if feature.is_holding:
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
            if ours := [feature.label(level) for level in lacking]:
                evidence.note(
                    notice(
                        "current_levels",
                        "[current] lacks some levels, which have 1 in its place",
                        case="{factor} ({levels:quoted list 12})",
                        factor=name,
                        levels=ours,
                    )
                )
            if theirs := self.unmatched[name]:
                evidence.note(
                    notice(
                        "current_levels",
                        "[current] has levels that match none of the experience's, and are not used",
                        case="{factor} ({stated:quoted list 12})",
                        factor=name,
                        stated=theirs,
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
    """Return the stated level for each of the feature's. A band takes the stated one that holds all of it."""
    keys = {level_key(level, feature.fold): level for level in stated}
    found = {ours: keys[key] for ours in feature.levels if (key := level_key(ours, feature.fold)) in keys}
    if feature.is_banded:
        starts = {level: start for level, (start, _) in places_of(stated).items()}
        if len(below := [level for level, start in starts.items() if start < (*feature.bands, inf)[0]]) == 1:
            starts[below[0]] = -inf
        edges = pairwise((-inf, *feature.bands, inf))
        for band, (low, high) in zip(feature.band_levels, edges, strict=False):
            begun = [level for level, start in starts.items() if start < high]
            level = max(begun, key=starts.__getitem__, default=None)
            if level and starts[level] <= low and (high == inf or (band_of(level) or (low, inf))[1] >= high - 1):
                found.setdefault(band, level)
    return found
