"""How the book spells each factor's levels."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ..portfolio.errors import DataError
from ..portfolio.levels import level_key, natural_order
from ..portfolio.notices import Notice
from ..portfolio.wording import listing, quoted
from ..tariff.features import Feature

if TYPE_CHECKING:  # A quote checks its levels here too, and has no use for NumPy.
    from .coding import Dictionary

MAX_LEVELS = 100_000


def spell_levels(feature: Feature, dictionaries: Sequence["Dictionary"]) -> tuple[Feature, list[Notice]]:
    """Return the feature with the levels of the whole book, each in its commonest spelling."""
    if feature.is_banded:
        return feature, []
    rows: Counter[str] = Counter()
    for each in dictionaries:
        rows.update(dict(zip(each.values[feature.field], each.row_counts[feature.field].tolist(), strict=True)))
    check_level_count(feature, len(rows))
    levels = feature.levels_of(rows)
    return replace(feature, levels=tuple(sorted(set(levels.values())))), list(_on_spellings(feature, rows, levels))


def check_level_count(feature: Feature, count: int) -> None:
    if count > MAX_LEVELS:
        raise DataError(
            f"Factor {quoted(feature.name)} has {count:,} levels, and the limit is {MAX_LEVELS:,}."
            f" Is {quoted(feature.column)} an id, or a number that needs bands?"
        )


def _on_spellings(feature: Feature, rows: Mapping[str, int], levels: Mapping[str, str]) -> Iterator[Notice]:
    spellings, members, name = feature.spellings(rows), feature.members, feature.name
    labels = {level_key(value, feature.fold): level for value, level in levels.items()}
    merged, varied = [], [key for key, each in spellings.items() if len(each) > 1 and key not in members]
    for key in sorted(varied, key=natural_order):
        others = (quoted(text) for text in sorted(spellings[key]) if text != labels[key])
        merged.append(f"{quoted(labels[key])} (also {listing(others, 3)})")
    if merged:
        message = f"In {name}, spellings that differ in case, spaces or Unicode form are one level"
        yield Notice("merged_levels", f"{message}: {listing(merged, 4)}. fold = false keeps them apart.")
    stated = [value for _, values in feature.groups for value in values]
    if absent := [quoted(value) for value in stated if level_key(value, feature.fold) not in spellings]:
        yield Notice("unused_setting", f"factors.{name}.groups names {listing(absent)}, which no row has.")
