"""How the book spells each factor's levels."""

from collections.abc import Iterator, Mapping

from ...common.errors import DataError
from ...common.levels import level_key, natural_order
from ...common.notices import Notice, notice
from ...common.wording import listing, quoted
from ...tariff.features import Feature

MAX_LEVELS = 100_000


def check_level_count(feature: Feature, count: int) -> None:
    """Stop if a factor has more than `MAX_LEVELS` levels."""
    if count > MAX_LEVELS:
        raise DataError(
            f"Factor {quoted(feature.name)} has {count:,} levels, and the limit is {MAX_LEVELS:,}."
            f" Is {quoted(feature.column)} an id, or a number that needs bands?"
        )


def on_spellings(feature: Feature, rows: Mapping[str, int]) -> Iterator[Notice]:
    """Give notice of the spellings that are one level, and of grouped values that no row has."""
    levels = feature.levels_of(rows)
    spellings = feature.spellings(rows)
    members = feature.members
    labels = {level_key(value, feature.fold): level for value, level in levels.items()}
    varied = [key for key, texts in spellings.items() if len(texts) > 1 and key not in members]
    merged = []
    for key in sorted(varied, key=natural_order):
        others = (quoted(text) for text in sorted(spellings[key]) if text != labels[key])
        merged.append(f"{quoted(labels[key])} (also {listing(others, 3)})")
    if merged:
        yield notice(
            "merged_levels",
            "In {factor}, spellings that differ in case, spaces or Unicode form are one level:"
            " {spellings:list 4}. fold = false keeps them apart.",
            factor=feature.name,
            spellings=merged,
        )
    stated = [value for _, values in feature.groups for value in values]
    if absent := [quoted(value) for value in stated if level_key(value, feature.fold) not in spellings]:
        yield notice(
            "unused_setting",
            "factors.{factor}.groups names {values:list}, which no row has.",
            factor=feature.name,
            values=absent,
        )
