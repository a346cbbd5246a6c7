"""A rating factor's keys."""

from itertools import pairwise
from math import isfinite
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ...common.levels import MISSING, level_key
from ...common.wording import quoted
from ..section import Levels, Name, Section, as_list
from .pricing import as_level


def as_values(value: object) -> object:
    """Return some numbers or words as a list."""
    if not all(type(code) in (int, float, str) for code in as_list(value)):
        raise ValueError('must be numbers or words, such as [999, "XX"]')
    return as_list(value)


def _edges_or_auto(value: object) -> object:
    if value == "auto" or (
        isinstance(value, list) and all(type(edge) in (int, float) and isfinite(edge) for edge in value)
    ):
        return value
    raise ValueError('must be a list of numbers, such as [25, 35, 50], or "auto"')


class Factor(Section):
    """One rating factor."""

    column: Name
    """Its column in the exposure extract, or in the claims extract if there is no other."""
    title: Name | None = None
    """What the report calls it, such as "Driver's age". Default: its name."""
    base: Annotated[Name, BeforeValidator(as_level)] | None = None
    """The level whose relativity is shown as 1. No rate moves. A band may be named by its label, or by a number in it.

    Default: the relativities have a mean of 1.
    """
    order: Annotated[Levels, Field(min_length=2)] | None = None
    """The levels from the lowest, for tables, charts, `direction` and smoothing. Any other comes after them."""
    bands: Annotated[list[float] | Literal["auto"], BeforeValidator(_edges_or_auto)] | None = None
    """The edges at which to cut a number into bands, rising, or "auto" to learn them.

    An edge belongs to the band above it. Default: each value is a level.
    """
    parent: Name | None = None
    """The factor that this one is nested in, as postcode is in region. It gives hierarchical credibility."""
    direction: Literal["rising", "falling"] | None = None
    """The order that the relativities of the bands, or of the levels in `order`, must keep."""
    fold: bool = True
    """Whether spellings that differ only in case, spaces, dashes or Unicode form are one level."""
    groups: dict[Name, Levels] = {}
    """Levels to rename or to merge: each new name with the values that it stands for."""
    unknown: Annotated[list[int | float | str], BeforeValidator(as_values)] | None = None
    """The values that mean no value, such as [999, "XX"]. They join the level (missing)."""
    charged: bool = True
    """Whether the tariff rates by it. Otherwise it is fitted, and then averaged out."""
    shrink: bool = True
    """Whether its levels are drawn together by credibility. Otherwise each has its own experience in full."""
    coordinates: Annotated[list[Name], Field(min_length=2, max_length=2)] | None = None
    """The columns of latitude and longitude, for a factor of places. Neighbours then borrow from each other."""

    @property
    def is_banded(self) -> bool:
        return self.bands is not None

    @property
    def edges(self) -> list[float]:
        """The bands' edges that are stated. There are none where they are to be learned."""
        return self.bands if isinstance(self.bands, list) else []

    def as_read(self) -> "Factor":
        """Return the keys that say how its column is read: as numbers or as text, and which words are no number."""
        unknown = self.unknown if self.unknown and self.is_banded else []
        words: list[int | float | str] = [value for value in unknown if isinstance(value, str)]
        bands: list[float] | None = [] if self.is_banded else None
        return Factor(
            column=self.column, bands=bands, fold=self.fold, unknown=words or None, coordinates=self.coordinates
        )

    def as_fitted(self) -> "Factor":
        """Return the keys that bear on the fit, without those that only say how it is shown."""
        return self.model_copy(update={"title": None, "base": None})

    @model_validator(mode="after")
    def _order_has_each_level_once(self) -> Self:
        if self.order and (self.is_banded or self.coordinates):
            raise ValueError("has order, which is for levels of text. Bands are in order already, and places have none")
        seen = set()
        for level in self.order or []:
            if level_key(level, self.fold) in seen:
                raise ValueError(f"has {quoted(level)} twice in order")
            seen.add(level_key(level, self.fold))
        return self

    @model_validator(mode="after")
    def _groups_are_apart(self) -> Self:
        if self.coordinates and (self.is_banded or self.groups or self.direction):
            raise ValueError("has coordinates, which are for places. It takes no bands, groups or direction")
        if self.coordinates and not self.shrink:
            raise ValueError("has coordinates, by which places borrow from each other. It takes no shrink = false")
        if self.groups and self.is_banded:
            raise ValueError("takes bands or groups, not both. For codes that mean no value, write unknown = [999, -1]")
        owners = {level_key(str(code), self.fold): MISSING for code in self.unknown or []}
        for group, levels in self.groups.items():
            for level in levels:
                if (owner := owners.setdefault(level_key(level, self.fold), group)) != group:
                    raise ValueError(f"has {quoted(level)} in two groups, {quoted(owner)} and {quoted(group)}")
        return self

    @field_validator("bands")
    @classmethod
    def _edges_rise(cls, edges: list[float] | str | None) -> list[float] | str | None:
        for low, high in pairwise(edges if isinstance(edges, list) else []):
            if high <= low:
                raise ValueError(f"must rise, but {high:g} follows {low:g}")
        return edges
