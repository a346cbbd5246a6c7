"""A triangle in long form, which has each year's figures again at every age."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...estimators.basics.inputs import Floats
from ...sql import identifier, literal
from ..roles.costs import is_named_cost
from ..sample.columns import SampledColumn, joint, repeats
from ..sample.patterns import is_named_development
from ..sample.signs import is_like_cost
from ..sections import Choice, DraftSection, written
from .valued import valued_by

_MOST_AGES = 200


class Triangle(NamedTuple):
    """The columns that name a cell of a triangle."""

    origin: SampledColumn
    ages: list[SampledColumn]
    """The column of the age or of the valuation, and then any other that says the same."""
    segments: list[SampledColumn]

    @property
    def row_names(self) -> list[SampledColumn]:
        """The columns that the cells of one row of the triangle share."""
        return [self.origin, *self.segments]


def find_triangle(columns: Sequence[SampledColumn]) -> Triangle | None:
    """Return the triangle that some columns make: each year and segment has one row at each of several ages."""
    costs = [column for column in columns if is_named_cost(column) or (is_like_cost(column) and column.distinct > 20)]
    labels = [column for column in columns if column.is_full and column not in costs and not column.is_row_number]
    costs = [*filter(is_named_cost, costs)] or [
        column for column in costs if not column.says("premium", "exposure", "rating")
    ]
    times = [column for column in labels if 1 < column.distinct <= _MOST_AGES and np.isfinite(order_of(column)).all()]
    origins = [
        column
        for column in times
        if column.is_whole and (column.is_year or column.says("origin")) and not is_named_development(column)
    ]
    for origin in sorted(origins, key=lambda column: not column.says("origin")) if costs else ():
        ages = [column for column in times if column is not origin and _is_age(column, origin)]
        for age in sorted(
            ages, key=lambda column: (not is_named_development(column), np.isnan(column.last_days).all())
        ):
            cells = repeats(joint([origin, age]))
            twins = [other for other in ages if other is not age and repeats(joint([origin, age, other])) == cells]
            segments = _segments([column for column in labels if column not in (origin, age, *twins)], origin, age)
            rows = joint([origin, *segments])
            is_grid = not repeats(joint([origin, age, *segments])) and repeats(rows) > 0.3
            cost = costs[0].figures
            is_growing = np.mean(cost > 0) > 0.8 and _share_falling(rows, age, cost) < 0.1
            if is_grid and _is_filled(origin, age, rows) and (is_named_development(age) or is_growing):
                return Triangle(origin, [age, *twins], segments)
    return None


def _is_filled(origin: SampledColumn, age: SampledColumn, rows: np.ndarray) -> bool:
    """Return whether most of a year's segments have a cell at each of its ages. Single claims fall here and there."""
    places = np.unique(order_of(age), return_inverse=True)[1]
    by_year = pd.DataFrame({"age": places, "row": rows}).groupby(origin.codes)
    ages = by_year["age"].max() - by_year["age"].min() + 1
    return bool(len(rows) > 0.75 * (ages * by_year["row"].nunique()).sum())


def order_of(column: SampledColumn) -> Floats:
    """Return a number for each row by which a column's dates, periods or ages sort."""
    return column.numbers if column.is_whole else column.last_days


def _is_age(column: SampledColumn, origin: SampledColumn) -> bool:
    """Return whether a column is named as an age, or each later year has fewer of its values."""
    if is_named_development(column):
        return not column.says("rating", "terms")
    ages = pd.Series(column.codes).groupby(origin.numbers).nunique()
    return len(ages) > 2 and bool((np.diff(ages) < 0).all())


def _segments(labels: Sequence[SampledColumn], origin: SampledColumn, age: SampledColumn) -> list[SampledColumn]:
    """Return the columns that tell apart the rows of one year and age. Figures such as a premium are none of them."""
    figures = "premium", "exposure", "count", "reserve"
    codes = [
        column for column in labels if column.is_whole and (column.says("policy", "code") or not column.says(*figures))
    ]
    candidates = [column for column in labels if column in codes or not column.is_number or _is_claim_number(column)]
    segments: list[SampledColumn] = []
    for column in sorted(candidates, key=lambda candidate: (candidate.is_number, candidate.distinct)):
        if repeats(joint([origin, age, *segments, column])) < repeats(joint([origin, age, *segments])):
            segments.append(column)
    return segments


def _is_claim_number(column: SampledColumn) -> bool:
    return column.is_whole and column.says("id") and column.may_be_id and repeats(column.keys) > 0.3


def growths_within(keys: np.ndarray, order: np.ndarray, amounts: Floats) -> Floats:
    """Return each amount over the one before it with the same key. Two amounts of 0 are alike."""
    rows = pd.DataFrame({"key": keys, "order": order, "amount": amounts}).sort_values(["key", "order"], kind="stable")
    return (rows["amount"] / rows["amount"].shift())[rows["key"].duplicated()].fillna(1).to_numpy()


def _share_falling(rows: np.ndarray, age: SampledColumn, cost: Floats) -> float:
    return float(np.mean(growths_within(rows, order_of(age), cost) < 0.8))


def set_aside_ages(section: DraftSection, triangle: Triangle) -> None:
    """Keep a triangle's ages from any other role."""
    for column in triangle.ages:
        section.leave(column, "it is the age of a triangle's cell")


def draft_triangle(section: DraftSection, triangle: Triangle, cost: Floats) -> None:
    """Decide whether a triangle's cells are totals so far, of which the latest counts, or are to be added up."""
    age = triangle.ages[0]
    amounts = section.columns_of("amount") or section.columns_of("claim_amount")
    share_falling = _share_falling(joint(triangle.row_names), age, cost)
    are_totals = share_falling < 0.15 and not any(column.says("movement") for column in amounts)
    are_moves = share_falling > 0.4 and not any(column.says("cumulative", "incurred") for column in amounts)
    why = f"it is a triangle by {triangle.origin} and {age}, and {share_falling:.0%} of the later cells are far lower"
    if section.name == "claims" and triangle.origin.is_year:
        valued = valued_by(section, age, triangle.origin)
        settings = {"id": written(triangle.row_names), **valued}
        totals: dict[str, object] = {"rows": "valuations", **settings}
        moves: dict[str, object] = {"rows": "payments", **settings}
        is_settled = are_totals != are_moves
        key = "rows"
    else:  # Each cell repeats its year's exposure, so adding them up is right only if that is in parts too.
        totals = {"where": _is_latest(triangle)}
        moves = {}
        is_settled = False
        key = "where"
    choices = [
        Choice("totals so far, of which the latest counts", totals, None, why, [age]),
        Choice("amounts of one period each, to add up", moves, None, why, [age]),
    ]
    free = [column for column in triangle.segments if column in section.free]
    text = f"The rows are a triangle by {triangle.origin} and {age}. What are its cells?"
    section.decide(key, text, choices[:: -1 if are_moves else 1], is_settled=is_settled)
    for column in free if section.name == "claims" else ():  # A segment is a factor too.
        section.fates.pop(column, None)


def _is_latest(triangle: Triangle) -> str:
    """Return an expression that is true at the latest age of each year."""
    age = triangle.ages[0]
    rows = pd.DataFrame({"origin": triangle.origin.numbers, "order": order_of(age), "key": age.keys})
    latest = rows.sort_values("order").groupby("origin")["key"].last()
    texts = {origin: age.texts[key] for origin, key in latest.items()}
    cases = " ".join(
        f"when {origin:g} then {text if age.is_whole else literal(text)}" for origin, text in texts.items()
    )
    return f"{identifier(age.name)} = case {identifier(triangle.origin.name)} {cases} end"
