"""Proposing factors and bands. What is known only after a claim, or follows from the price, is never one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from ..portfolio.settings import RESERVED_NAMES
from ..warehouse.database import Database
from .profile import Column, Profile
from .vocabulary import words

_OUTCOMES = {"claim", "cost", "premium", "outcome", "exposure", "incurred"}
_FEW_NUMBERS = 15
_MOST_LEVELS = 100


@dataclass(frozen=True)
class Proposal:
    name: str
    column: Column
    bands: list[float] | None
    why: str
    is_sure: bool
    """Others are written as comments."""


def propose_factors(
    database: Database, profile: Profile, mapped: list[Column], has_claim: str | None
) -> list[Proposal]:
    """`has_claim` is SQL for whether a row of the profile has a claim, which finds outcomes under any name."""
    taken = set(RESERVED_NAMES)
    return [
        Proposal(_name(column, taken), column, *found)
        for column in profile.columns
        if column not in mapped and not _is_outcome(database, profile, column, has_claim)
        for found in _as_factor(column)
    ]


def _is_outcome(database: Database, profile: Profile, column: Column, has_claim: str | None) -> bool:
    says = column.topics - (
        {"cost", "incurred"} if "not_cost" in column.topics and "claim" not in column.topics else set()
    )
    if says & _OUTCOMES or ("count" in says and len(words(column.name)) == 1):
        return True
    if has_claim is None:
        return False
    text = f"coalesce(text_{column.index}, '')"
    [(overall, unusual, rows)] = database.rows(
        f"""select avg(has_claim::integer), avg(has_claim::integer) filter (where is_unusual), sum(is_unusual::integer)
        from (
            select {has_claim} as has_claim, {text} <> (select mode({text}) from {profile.table}) as is_unusual
            from {profile.table}
        )"""
    )
    return bool(unusual and overall and unusual > 0.97 and overall < 0.8 and overall**rows < 1e-3)


def _as_factor(column: Column) -> Iterator[tuple[list[float] | None, str, bool]]:
    levels, says = column.distinct, column.topics
    is_id = levels > max(column.rows / 2, _FEW_NUMBERS) and (column.is_whole or not column.is_number)
    if levels < 2 or column.is_date or (is_id and "rating" not in says):
        return
    if "year" in says and column.is_year and "describes" not in says:
        return
    if column.is_number and levels > _FEW_NUMBERS and ("rating" in says or "id" not in says):
        is_known = "rating" in says and not column.trouble
        if edges := _edges(column):
            yield edges, "a number, in bands of like size" if is_known else "a number, if it is no code", is_known
    elif column.is_number and not column.is_whole and "rating" not in says:
        yield None, f"{levels:,} levels, if they are no outcome", False
    else:
        yield None, f"{levels:,} levels", levels <= _MOST_LEVELS and "policy" not in (says if "id" in says else ())


def _edges(column: Column) -> list[float]:
    """Near each sixth of the rows, and round."""
    lowest, *inner, _ = column.quantiles
    digits = 4 if column.is_year else 2
    rounded = {round(value, digits - 1 - math.floor(math.log10(abs(value)))) if value else 0 for value in inner}
    return sorted(edge for edge in rounded if lowest < edge < 1e30)


def _name(column: Column, taken: set[str]) -> str:
    name = "_".join(words(column.name)) or "factor"
    while name in taken:
        name += "_level"
    taken.add(name)
    return name
