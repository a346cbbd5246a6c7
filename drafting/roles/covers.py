"""A draft's covers: from a column of the claims or from pairs of totals, with who holds each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...estimators.basics.inputs import Floats
from ...sql import identifier, literal
from ..sample.columns import SampledColumn
from ..sample.signs import FEW
from ..sample.vocabulary import differing_words, topics, words
from ..sections import DraftSection, toml_key
from .totals import Peril

_MOST_COVERS = 10


class _Holding(NamedTuple):
    """A column that may say who holds a cover."""

    column: SampledColumn
    is_named: bool
    """Whether the column is named for the cover."""
    score: float
    """The claims that rows without the cover would be expected to have, less five times those that they have."""
    expression: str
    why: str


def find_cover_column(claims: DraftSection) -> SampledColumn | None:
    """Set and return the column of the claims that names each one's cover, if there is one."""
    for column in claims.free:
        if not (column.says("cover") and column.filled == len(column.keys)):
            continue
        if 1 < column.distinct <= _MOST_COVERS and len({*map(_name, column.counts)} - {""}) == column.distinct:
            claims.set("cover", column, f"it names {column.distinct} covers")
            return column
    return None


def covers_of_claims(
    exposure: DraftSection, column: SampledColumn, groups: np.ndarray, claimed: np.ndarray
) -> list[DraftSection]:
    """Return a section for each cover that a column of the claims names.

    `groups` has the group of each exposure row, and `claimed` the group that each claim joins or -1.
    """
    sections = []
    for cover, rows in column.counts.items():
        section = DraftSection(f"covers.{toml_key(_name(cover))}", exposure.ask)
        section.set("claims", [cover], f"{rows / len(column.keys):.0%} of the claims")
        key = column.texts.index[column.texts == cover][0]
        cover_claimed = claimed[(column.keys == key) & (claimed >= 0)]
        claims_by_row = np.bincount(cover_claimed, minlength=len(groups))[groups].astype(float)
        _draft_holding(exposure, section, cover, claims_by_row)
        sections.append(section)
    return sections


def covers_of_totals(exposure: DraftSection, perils: Sequence[Peril]) -> list[DraftSection]:
    """Return a section for each pair of a count and an amount, named by the words that set the pair apart."""
    sections = []
    for name, (count, amount) in zip(differing_words([count.name for count, _ in perils]), perils, strict=True):
        section = DraftSection(f"covers.{toml_key(_name(name or count.name))}", exposure.ask)
        section.set("claim_count", count, f"it is 0 together with {amount}")
        section.set("claim_amount", amount)
        _draft_holding(exposure, section, name, count.figures)
        sections.append(section)
    return sections


def _name(value: str) -> str:
    """Return a cover's name as a short key: at most 24 characters, and 36 bytes."""
    return "_".join(words(value))[:24].encode()[:36].decode(errors="ignore")


def _draft_holding(exposure: DraftSection, section: DraftSection, name: str, claims: Floats) -> None:
    """Find who holds a cover: those who pay its premium, or the flag or product without which there are no claims."""
    candidates = []
    for column in exposure.columns:
        is_taken = column in exposure.fates and exposure.fates[column] is None
        if is_taken or not column.filled or column.distinct < 2 or column.says("claim", "cost", "past"):
            continue
        holding = _holding(column, claims)
        if not holding:
            continue
        holds, expression = holding
        lacks = ~holds
        is_named = _is_named_for(column, name)
        expected = claims.sum() * lacks.mean()
        strays = claims[lacks].sum()
        is_shown = expected >= (5 if is_named else FEW) and strays <= (0.3 if is_named else 0.02) * expected
        if lacks.mean() > 0.05 and (is_shown or (is_named and column.says("premium"))):
            why = f"the other {lacks.mean():.0%} of the rows have {strays / max(claims.sum(), 1):.1%} of its claims"
            candidates.append(_Holding(column, is_named, expected - 5 * strays, expression, why))
    if candidates:
        best = max(candidates, key=lambda candidate: (candidate.is_named, candidate.score))
        section.set("held", best.expression, best.why)
        if best.is_named and best.column.says("premium"):
            section.set("premium", best.column, "by its name")
        if best.column.is_number:
            exposure.fates[best.column] = None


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
    """Return whether a word of a column's name starts as a word of a cover's does. PremDamAll is named for damage."""
    starts = {word[:3] for word in words(column.name) if "premium" not in topics(word)}
    return any(word[:3] in starts for word in words(cover))
