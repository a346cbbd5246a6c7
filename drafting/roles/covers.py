"""A draft's covers: from a column of the claims or from pairs of totals, with who holds each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...estimators.basics.inputs import Floats
from ...estimators.screening.leaks import leak_in_marks
from ...sql import identifier, literal
from ..sample.columns import SampledColumn
from ..sample.patterns import is_named_cover
from ..sample.signs import FEW
from ..sample.vocabulary import differing_words, topics, words
from ..sections import DraftSection, toml_key
from .totals import Peril, shared_names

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


def find_cover_column(claims: DraftSection, risks: Sequence[SampledColumn]) -> SampledColumn | None:
    """Set and return the column of the claims that names each one's cover, which may be among the join's `risks`."""
    if (stated := claims.given("cover")) is not None:
        return next(iter(stated), None)
    for column in [*risks, *claims.free]:
        if not (
            (column.says("cover") or (column in risks and is_named_cover(column))) and column.filled == len(column.keys)
        ):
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
    sold = column_of_covers(exposure)
    for cover, rows in column.counts.items():
        section = DraftSection(f"covers.{toml_key(_name(cover))}", exposure.ask)
        section.set("claims", [cover], f"{rows / len(column.keys):.0%} of the claims")
        key = column.texts.index[column.texts == cover][0]
        cover_claimed = claimed[(column.keys == key) & (claimed >= 0)]
        claims_by_row = np.bincount(cover_claimed, minlength=len(groups))[groups].astype(float)
        if sold and (values := [text for text in sold.counts if _name(text) == _name(cover)]):
            _hold_by_row(section, sold, values)
        else:
            _draft_holding(exposure, section, cover, claims_by_row)
        _draft_own_exposure(exposure, section, cover, claims_by_row)
        sections.append(section)
    claimed_names = {*map(_name, column.counts)}
    if not sold:
        return sections
    for cover in (text for text in sold.counts if _name(text) not in claimed_names):
        sections.append(DraftSection(f"covers.{toml_key(_name(cover))}", exposure.ask))
        _hold_by_row(sections[-1], sold, [cover])
    return sections


def covers_of_rows(exposure: DraftSection) -> list[DraftSection]:
    """Return a section for each cover, where each has a row of its own that holds its claim totals."""
    sold = column_of_covers(exposure)
    totals = {key: exposure.columns_of(key) for key in ("claim_count", "claim_amount") if exposure.has(key)}
    if not sold or any(question.key in totals for question in exposure.questions):
        return []
    sections = []
    for cover in sold.counts:
        section = DraftSection(f"covers.{toml_key(_name(cover))}", exposure.ask)
        _hold_by_row(section, sold, [cover])
        for key in totals:
            name = exposure.fresh(f"{key}_{_name(cover)}")
            total = next(choice for choice in exposure.taken() if key in choice.settings).sql_of(key)
            exposure.set(f"columns.{name}", f"if({identifier(sold.name)} = {literal(cover)}, {total}, 0)")
            section.set(key, name)
        sections.append(section)
    return sections


def column_of_covers(exposure: DraftSection) -> SampledColumn | None:
    """Return the column of `risk` that says which cover a row is for, where each has a row of its own."""
    named = (column for column in exposure.columns_of("risk") if is_named_cover(column))
    return next((column for column in named if 1 < column.distinct <= _MOST_COVERS), None)


def _hold_by_row(section: DraftSection, sold: SampledColumn, values: Sequence[str]) -> None:
    held = f"{identifier(sold.name)} in ({', '.join(map(literal, values))})"
    section.set("held", held, "each of a policy's covers has a row of its own")


def covers_of_totals(exposure: DraftSection, perils: Sequence[Peril]) -> list[DraftSection]:
    """Return a section for each pair of a count and an amount, named by the words that set the pair apart."""
    sections = []
    for name, (count, amount) in zip(names_of(perils), perils, strict=True):
        section = DraftSection(f"covers.{toml_key(_name(name or count.name))}", exposure.ask)
        section.set("claim_count", count, f"it is 0 together with {amount}")
        section.set("claim_amount", amount)
        _draft_holding(exposure, section, name, count.figures)
        _draft_own_exposure(exposure, section, name, count.figures)
        sections.append(section)
    return sections


def names_of(perils: Sequence[Peril]) -> list[str]:
    """Return the name of the cover of each pair of a count and an amount."""
    return shared_names(perils) or differing_words([count.name for count, _ in perils])


def set_aside_own_exposures(exposure: DraftSection, covers: Sequence[str]) -> None:
    """Keep the columns that are named as one cover's exposure from being the row's, unless all are so named."""
    named = [column for column in exposure.free if column.is_number and column.says("exposure")]
    of_covers = [column for column in named if any(_is_named_for(column, cover) for cover in covers)]
    if of_covers and len(of_covers) == len(named) and "exposure" not in exposure.stated:
        largest = max(of_covers, key=lambda column: column.figures.sum())
        exposure.set("exposure", largest, "it is the largest of the covers' exposures")
    for column in of_covers:
        exposure.leave(column, "it is named as a cover's exposure, and that cover has claims where it is 0")


def _draft_own_exposure(exposure: DraftSection, section: DraftSection, name: str, claims: Floats) -> None:
    """Set the column that is named as a cover's exposure, if the cover has next to no claims without it."""
    named = [column for column in exposure.columns if column.is_number and column.says("exposure")]
    named = [column for column in named if _is_named_for(column, name)]
    named = [column for column in named if claims[column.figures <= 0].sum() <= 0.02 * claims.sum()]
    if named:
        section.set("exposure", min(named, key=lambda column: len(column.name)), "it is named for the cover")
        exposure.fates |= dict.fromkeys(named)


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
        if leak_in_marks(claims[holds], claims[lacks]) or _counts_claims(column, holds, claims):
            exposure.leave(column, "it follows from the claims: only rows that have one are marked in it")
            continue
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


def _counts_claims(column: SampledColumn, holds: np.ndarray, claims: Floats) -> bool:
    """Return whether a flag is a cover's number of claims, however few they are."""
    return bool(column.is_number and holds.any() and np.array_equal(column.figures, claims))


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
    starts = {word[:3] for word in words(column.name) if topics(word).isdisjoint({"premium", "exposure", "total"})}
    return any(word[:3] in starts for word in words(cover))
