"""How the book spells each factor's levels."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from ..portfolio.columns import Field
from ..portfolio.errors import DataError
from ..portfolio.levels import level_key, natural_order
from ..portfolio.notices import Notice, notice
from ..portfolio.wording import listing, quoted
from ..tariff.features import Feature

if TYPE_CHECKING:  # A quote checks its levels here too, and has no use for NumPy.
    from .coding import Dictionary

MAX_LEVELS = 100_000


def count_values(features: Sequence[Feature], dictionaries: Sequence["Dictionary"]) -> dict[Field, dict[str, int]]:
    """Return how many of the whole book's rows have each value, for each factor's column of text."""
    counts = {}
    for feature in sorted(features, key=lambda feature: feature.name):
        if not feature.is_banded:
            field = feature.field
            rows: Counter[str] = Counter()
            for dictionary in dictionaries:
                rows.update(dict(zip(dictionary.values[field], dictionary.row_counts[field].tolist(), strict=True)))
            check_level_count(feature, len(rows))
            counts[field] = dict(rows)
    return counts


def check_level_count(feature: Feature, count: int) -> None:
    if count > MAX_LEVELS:
        raise DataError(
            f"Factor {quoted(feature.name)} has {count:,} levels, and the limit is {MAX_LEVELS:,}."
            f" Is {quoted(feature.column)} an id, or a number that needs bands?"
        )


def on_spellings(feature: Feature, rows: Mapping[str, int]) -> Iterator[Notice]:
    """Give notice of the spellings that are one level, and of grouped values that no row has."""
    levels = feature.levels_of(rows)
    spellings, members, name = feature.spellings(rows), feature.members, feature.name
    labels = {level_key(value, feature.fold): level for value, level in levels.items()}
    merged, varied = [], [key for key, each in spellings.items() if len(each) > 1 and key not in members]
    for key in sorted(varied, key=natural_order):
        others = (quoted(text) for text in sorted(spellings[key]) if text != labels[key])
        merged.append(f"{quoted(labels[key])} (also {listing(others, 3)})")
    if merged:
        yield notice(
            "merged_levels",
            "In {factor}, spellings that differ in case, spaces or Unicode form are one level:"
            " {spellings:list 4}. fold = false keeps them apart.",
            factor=name,
            spellings=merged,
        )
    stated = [value for _, values in feature.groups for value in values]
    if absent := [quoted(value) for value in stated if level_key(value, feature.fold) not in spellings]:
        yield notice(
            "unused_setting",
            "factors.{factor}.groups names {values:list}, which no row has.",
            factor=name,
            values=absent,
        )
