"""A feature is a column of the extract and the rule that turns its values into levels."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from dataclasses import field as attribute
from functools import cached_property

from ..common.levels import MISSING, band_names, bands_in_words, level_key, level_of, level_order
from ..portfolio.expressions.columns import RAW, Field, Origin
from ..portfolio.reading import fields_of_factors, fields_of_holdings
from ..portfolio.settings import Portfolio

HOLDS, LACKS = "yes", "no"
_TRUTHS = (HOLDS, ("true", "t", "y", "1")), (LACKS, ("false", "f", "n", "0", ""))


@dataclass(frozen=True)
class Feature:
    """A factor as a tariff holds it: its column, and the rule that turns the column's values into levels."""

    name: str
    column: str
    bands: tuple[float, ...] = ()
    """The edges between the bands. A band includes its lower edge."""
    fold: bool = True
    groups: tuple[tuple[str, tuple[str, ...]], ...] = ()
    """Each group's name, and the values that are in it."""
    levels: tuple[str, ...] = ()
    """The levels that are known, in order and as they are spelt."""

    unknown: tuple[float | str, ...] = ()
    """The values that are `(missing)`."""
    origin: Origin = RAW
    """How the column is derived, or `RAW` for a column of the extract."""
    is_holding: bool = False
    """Whether the feature says who holds a cover, and so is no factor."""
    is_number: bool = False
    """Whether the feature is banded even if it has no edge, and so one band."""
    is_whole: bool = attribute(default=False, compare=False)
    """Whether the column's values were all whole numbers. That bears on the bands' labels alone."""
    parent: str | None = attribute(default=None, compare=False)
    """The feature that this one is nested in, whose relativity its own is relative to."""
    parent_levels: tuple[tuple[str, str], ...] = attribute(default=(), compare=False)
    """Each known level, and the parent's level that it is under."""
    order: tuple[str, ...] = attribute(default=(), compare=False)
    """The levels that the portfolio file puts in order, as it spells them. Only `levels` is stored."""

    @property
    def is_banded(self) -> bool:
        """Whether the levels are bands of a number."""
        return self.is_number or bool(self.bands)

    @property
    def field(self) -> Field:
        """The column, and whether it is read as a number or as a level."""
        return Field(self.column, "number" if self.is_banded else "level", self.origin)

    @property
    def unknown_numbers(self) -> list[float]:
        """The unknown values of a banded column that are numbers, however they are written."""
        return [float(marker) for marker in self.unknown if re.fullmatch(r"-?\d+(\.\d*)?(e[+-]?\d+)?", str(marker))]

    @cached_property
    def band_levels(self) -> list[str]:
        """Every band from the lowest, and then the level of an empty value."""
        return [*band_names(self.bands), MISSING]

    @cached_property
    def labels(self) -> dict[str, str]:
        """Each band in words, by its level."""
        words = bands_in_words(self.bands, is_whole=self.is_whole) if self.is_banded else []
        return dict(zip(self.band_levels, words, strict=False))

    def label(self, level: str) -> str:
        """Return a level as people read it."""
        return self.labels.get(level, level)

    def level_named(self, name: str) -> str | None:
        """Return the known level that a user's text stands for. A band may be named by its label."""
        key = level_key(name, self.fold)
        for spelling_of in (str, self.label):
            for level in self.levels:
                if level_key(spelling_of(level), self.fold) == key:
                    return level
        return None

    def place_in_order(self, level: str) -> int | None:
        """Return a level's place in the stated order, if it has one."""
        return self._places.get(level_key(level, self.fold))

    @cached_property
    def _places(self) -> dict[str, int]:
        return {level_key(level, self.fold): place for place, level in enumerate(self.order)}

    def in_order(self, levels: Collection[str]) -> list[str]:
        """Return some levels in any stated order, and the others after those in their natural one."""
        stated = {level: place for level in levels if (place := self.place_in_order(level)) is not None}
        return [*sorted(stated, key=stated.__getitem__), *level_order(set(levels) - stated.keys())]

    @property
    def members(self) -> dict[str, str]:
        """The group of each value that is in one, by the value's key."""
        groups = [*self.groups, (MISSING, map(str, self.unknown))]
        return {level_key(value, self.fold): group for group, values in groups for value in values}

    @property
    def rule(self) -> tuple[object, ...]:
        """What decides a row's level. Features with equal rules give the same levels, whatever they are called."""
        return self.field, self.bands, self.fold, self.members

    def spellings(self, rows: Mapping[str, int]) -> dict[str, Counter[str]]:
        """Return each level's spellings and their rows, by the level's key, given each value's rows."""
        by_key: dict[str, Counter[str]] = defaultdict(Counter)
        for value, count in rows.items():
            by_key[level_key(value, self.fold)][level_of(value)] += count
        return by_key

    def levels_of(self, rows: Mapping[str, int]) -> dict[str, str]:
        """Return each text value's level. A new level takes its commonest spelling, by the number of `rows`."""
        labels = {key: _commonest(spellings) for key, spellings in self.spellings(rows).items()}
        labels |= {level_key(label, self.fold): label for label in [*self.levels, *dict(self.groups)]}
        known = set(self.levels)
        members = self.members

        def level(value: str) -> str:
            # An edition may have kept apart two spellings that would be one level today.
            key = level_key(value, self.fold)
            as_spelt = level_of(value)
            return members.get(key) or (as_spelt if as_spelt in known else labels[key])

        return {value: level(value) for value in rows}


def _commonest(spellings: Counter[str]) -> str:
    """Return the spelling with the most rows: of several, the first in sorted order."""
    return min(spellings, key=lambda text: (-spellings[text], text))


def features_of(portfolio: Portfolio, levels: Mapping[str, Iterable[str]] | None = None) -> tuple[Feature, ...]:
    """Return a feature for each factor, with any levels that are known of it."""
    features = []
    for name, (column, _, origin) in fields_of_factors(portfolio).items():
        factor = portfolio.factors[name]
        known = tuple((levels or {}).get(name, ()))
        groups = tuple((group, tuple(values)) for group, values in factor.groups.items())
        bands = tuple(factor.edges)
        unknown = tuple(factor.unknown or ())
        read = Feature(name, column, bands, factor.fold, groups, known, unknown, origin, is_number=factor.is_banded)
        features.append(replace(read, order=tuple(factor.order or ())))
    return tuple(features)


def coordinate_names(factor: str) -> tuple[str, str]:
    """Return the names of the features that are a factor's latitude and longitude."""
    return f"{factor} (latitude)", f"{factor} (longitude)"


def coordinates_of(factor: str, fields: Sequence[Field], *edges: Sequence[float]) -> tuple[Feature, ...]:
    """Return a factor's latitude and longitude as features. Their levels are the bands between the outermost edges."""
    return tuple(
        Feature(name, field.column, tuple(bands), levels=tuple(band_names(bands)[1:-1]), origin=field.origin)
        for name, field, bands in zip(coordinate_names(factor), fields, edges, strict=True)
    )


def holdings_of(portfolio: Portfolio) -> dict[str, Feature]:
    """Return the feature that says whether a row holds a cover, for each cover that not all do."""
    return {
        cover: Feature(name, name, groups=_TRUTHS, levels=(HOLDS, LACKS), origin=origin, is_holding=True)
        for cover, (name, _, origin) in fields_of_holdings(portfolio).items()
    }
