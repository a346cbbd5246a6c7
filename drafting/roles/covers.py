"""A draft's covers: from a column of the claims or from pairs of totals, with who holds each."""

from collections.abc import Sequence

import numpy as np

from ...estimators.basics.inputs import Floats
from ...sql import identifier, literal
from ..sample.columns import SampledColumn
from ..sample.signs import FEW
from ..sample.vocabulary import differing_words, topics, words
from ..sections import DraftSection, toml_key
from .totals import Peril

_MOST_COVERS = 10


def find_cover_column(claims: DraftSection) -> SampledColumn | None:
    for each in (own for own in claims.free if own.says("cover") and own.filled == len(own.keys)):
        if 1 < each.distinct <= _MOST_COVERS and len({*map(_name, each.counts)} - {""}) == each.distinct:
            claims.set("cover", each, f"it names {each.distinct} covers")
            return each
    return None


def covers_of_claims(
    exposure: DraftSection, column: SampledColumn, groups: np.ndarray, claimed: np.ndarray
) -> list[DraftSection]:
    """Return a section for each value. `groups` and `claimed` number each exposure row, and each claim's."""
    found = []
    for value, rows in column.counts.items():
        section = DraftSection(f"covers.{toml_key(_name(value))}", exposure.ask)
        section.set("claims", [value], f"{rows / len(column.keys):.0%} of the claims")
        own = claimed[(column.keys == column.texts.index[column.texts == value][0]) & (claimed >= 0)]
        _draft_holding(exposure, section, value, np.bincount(own, minlength=len(groups))[groups].astype(float))
        found.append(section)
    return found


def covers_of_totals(exposure: DraftSection, perils: Sequence[Peril]) -> list[DraftSection]:
    found = []
    for name, (count, amount) in zip(differing_words([each.name for each, _ in perils]), perils, strict=True):
        section = DraftSection(f"covers.{toml_key(_name(name or count.name))}", exposure.ask)
        section.set("claim_count", count, f"it is 0 together with {amount}")
        section.set("claim_amount", amount)
        _draft_holding(exposure, section, name, count.figures)
        found.append(section)
    return found


def _name(value: str) -> str:
    return "_".join(words(value))[:24].encode()[:36].decode(errors="ignore")


def _draft_holding(exposure: DraftSection, section: DraftSection, name: str, claims: Floats) -> None:
    """Find who holds a cover: those who pay its premium, or the flag or product without which there are no claims."""
    found = []
    for column in exposure.columns:
        is_taken = column in exposure.fates and exposure.fates[column] is None
        if (
            is_taken
            or not column.filled
            or column.distinct < 2
            or column.says("claim", "cost", "past")
            or not (holding := _holding(column, claims))
        ):
            continue
        lacks, is_named = ~holding[0], _is_named_for(column, name)
        expected, strays = claims.sum() * lacks.mean(), claims[lacks].sum()
        is_shown = expected >= (5 if is_named else FEW) and strays <= (0.3 if is_named else 0.02) * expected
        if lacks.mean() > 0.05 and (is_shown or (is_named and column.says("premium"))):
            why = f"the other {lacks.mean():.0%} of the rows have {strays / max(claims.sum(), 1):.1%} of its claims"
            found.append(((is_named, expected - 5 * strays), column, holding[1], why))
    if found:
        (is_named, _), column, held, why = max(found, key=lambda each: each[0])
        section.set("held", held, why)
        if is_named and column.says("premium"):
            section.set("premium", column, "by its name")
        if column.is_number:
            exposure.fates[column] = None


def _holding(column: SampledColumn, claims: Floats) -> tuple[np.ndarray, str] | None:
    """Return which rows would hold a cover by a column, and an expression for that."""
    name = identifier(column.name)
    if column.is_number:
        is_sign = column.says("premium", "not_cost") or column.distinct == 2
        return (column.figures != 0, f"coalesce({name}, 0) <> 0") if is_sign else None
    if column.is_date or column.distinct > _MOST_COVERS or column.filled < len(claims):
        return None
    kept = [key for key in np.unique(column.keys) if claims[column.keys == key].mean() > 0.02 * claims.mean()]
    values = ", ".join(sorted(literal(column.texts[key]) for key in kept))
    return (np.isin(column.keys, kept), f"{name} in ({values})") if kept else None


def _is_named_for(column: SampledColumn, cover: str) -> bool:
    """PremDamAll is named for damage."""
    starts = {each[:3] for each in words(column.name) if "premium" not in topics(each)}
    return any(each[:3] in starts for each in words(cover))
