"""Giving an earlier tariff's features a later one's names and spellings, so that both can rate the same rows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Self

from .features import Feature


@dataclass(frozen=True)
class Renaming:
    """What the features of an earlier tariff become. Both mappings are keyed by a feature's earlier name."""

    features: Mapping[str, Feature]
    """Each feature and coordinate, under its new name and with its levels as they are now spelt."""
    spellings: Mapping[str, Mapping[str, str]]
    """For each feature and coordinate, the new spelling of each level."""

    @classmethod
    def of(
        cls, year: int, features: Iterable[Feature], coordinates: Iterable[Feature], later: Mapping[str, Feature]
    ) -> Self:
        """Match the features and coordinates of one year's tariff with the `later` ones that have the same rule."""
        renamed: dict[str, Feature] = {}
        spellings: dict[str, dict[str, str]] = {}
        for feature in features:
            taken = [other.name for other in renamed.values()]
            alike = [other for other in later.values() if other.rule == feature.rule and other.name not in taken]
            spelling = {level: level for level in feature.levels}
            if alike:
                successor = next((other for other in alike if other.name == feature.name), alike[0])
                name = successor.name
                if not feature.is_banded:
                    ungrouped = set(feature.levels).difference(dict(feature.groups))
                    spelling |= successor.levels_of(dict.fromkeys(ungrouped, 1))
            else:
                name = _retired_name(feature, year)
                while name in later:
                    name += "'"
            spellings[feature.name] = spelling
            renamed[feature.name] = replace(feature, name=name, levels=tuple(spelling.values()))

        for axis in coordinates:
            name = next((other.name for other in later.values() if other.rule == axis.rule), "")
            spellings[axis.name] = {level: level for level in axis.levels}
            renamed[axis.name] = replace(axis, name=name or _retired_name(axis, year))
        return cls(renamed, spellings)

    def respelt(self, feature: str, levels: Iterable[str]) -> tuple[str, ...]:
        """Return some levels of a feature, which is given by its earlier name, as they are now spelt."""
        return tuple(map(self.spellings[feature].__getitem__, levels))


def _retired_name(feature: Feature, year: int) -> str:
    """Return a name like "age (2025)". A name that ends in that year already is unchanged."""
    suffix = f" ({year})"
    return feature.name.removesuffix(suffix) + suffix
