"""Which columns are the cost of claims, and which the premium."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from ...common.wording import listing
from ...estimators.basics.inputs import Floats
from ...sql import identifier
from ..sample.columns import SampledColumn, total_of
from ..sample.signs import FEW, is_like_cost, slope
from ..sample.vocabulary import is_opaque, words
from ..sections import Choice, DraftSection, sum_sql
from .sums import agree, are_apart, without_parts

AmountChoice = Choice[Floats | None]
"""A choice whose meaning is each row's figure, or None where it names no column."""
_NONE: AmountChoice = Choice("none of these", {}, None)


def is_named_cost(column: SampledColumn) -> bool:
    """Return whether a column of numbers is named as a cost of claims."""
    if not column.is_number or column.says("premium", "past", "exposure", "duration", "terms"):
        return False
    if column.says("cost", "reserve"):
        return column.says("claim", "reserve") or not column.says("not_cost")
    is_bare = column.says("claim") and len(words(column.name)) < 4
    return is_bare and not column.says("id", "count", "year", "date", "code") and column.values[-1] > 50


@dataclass(frozen=True)
class Beside:
    """The claim count and the exposure that stand beside a cost on an exposure row."""

    count: SampledColumn | None
    exposure: SampledColumn | None


def draft_cost(
    section: DraftSection, key: str, candidates: Sequence[SampledColumn], beside: Beside | None, *, is_sure: bool
) -> Floats | None:
    """Set the cost, and return each row's. With `is_sure`, the only column that has a cost's skew needs no name.

    A name never outweighs another column that could be the cost, unless that is known to be a part of it.
    """
    count = beside.count if beside else None
    named = [*filter(is_named_cost, candidates)]
    other_topics = "premium", "past", "exposure", "terms", "rating", "id", "code", "policy", "since", "rate"
    unnamed = [
        column
        for column in candidates
        if column not in named and is_like_cost(column) and not column.says(*other_topics)
    ]
    pool = [column for column in named if is_like_cost(column) or column.says("reserve")] or unnamed + named
    if not pool and is_sure:  # No name fits, and the book is not to lose its costs unasked.
        pool = [*filter(is_like_cost, candidates)]
        is_sure = False
    rivals = [column for column in unnamed if not beside or np.mean(column.figures == 0) > 0.3]
    pool = _without_means(section, [*dict.fromkeys(pool + rivals)], count)
    recoveries = [column for column in candidates if column.says("recovery") and column.figures.any()]
    totals = without_parts(section, pool, [column for column in named + recoveries if column in section.free])
    pool = sorted(
        (column for column in totals if column not in recoveries and column.figures.any()),
        key=lambda column: -column.figures.sum(),
    )
    if not pool:
        return None

    choices: list[AmountChoice] = [
        Choice(str(column), {key: column}, column.figures, _why(column, totals)) for column in pool
    ]
    are_named = all(column in named or set(totals[column]) & set(named) for column in pool)
    is_settled = (are_named or is_sure) and is_like_cost(pool[0]) and not pool[0].says("reserve")
    if len(pool) > 1:
        are_case_figures = len(pool) == 2 and _are_paid_and_reserve(pool)
        are_parts = are_case_figures or (are_apart(pool) and (not beside or bool(count)))
        why = "what is paid, and what is still to pay" if are_case_figures else "no column has their total"
        is_largest_whole = np.mean(2 * pool[0].figures >= total_of(pool)) > 0.98 and not are_case_figures
        choices.insert(len(choices) if is_largest_whole else 0, _sum_of(pool, key, why))
        is_settled = are_named and are_parts
    elif beside and (per := _per(pool[0], beside)):
        choices.insert(0, _times(section, key, pool[0], per))
        is_settled = is_settled and per is count and pool[0].says("average")
    recoveries = [column for column in recoveries if column in section.free and not totals[pool[0]]]
    if recoveries:
        name = section.fresh("net_cost")
        label = f"{choices[0].label} less {listing(recoveries)}"
        net = f"{sum_sql(pool)} - abs({sum_sql(recoveries)})"
        choices.append(Choice(label, {key: name, f"columns.{name}": net}, choices[0].meaning, reads=pool + recoveries))
        is_settled = False
    if not set(pool) & set(named):
        choices.append(_NONE)
    return section.decide(key, "Which is the cost of the claims?", choices, is_settled=is_settled)


def _why(column: SampledColumn, totals: Mapping[SampledColumn, list[SampledColumn]]) -> str:
    """Return the evidence that a column is the cost or the premium."""
    if parts := totals.get(column):
        return f"it is the sum of {listing(parts, 4)}"
    is_tested = np.count_nonzero(column.figures) >= 2 * FEW and not column.says("premium") and is_like_cost(column)
    return "it has a cost's skew" if is_tested else "by its name"


def _sum_of(columns: list[SampledColumn], key: str, why: str) -> AmountChoice:
    return Choice(f"the sum of {listing(columns, 4)}", {key: columns}, total_of(columns), why)


def _are_paid_and_reserve(columns: Sequence[SampledColumn]) -> bool:
    return {(column.says("paid"), column.says("reserve")) for column in columns} == {(True, False), (False, True)}


def _without_means(
    section: DraftSection, pool: list[SampledColumn], count: SampledColumn | None
) -> list[SampledColumn]:
    """Leave out any column that is another divided by the claim count, and return the rest of the pool."""
    for mean, total in permutations(pool, 2):
        if count and agree(mean.figures * count.figures, total.figures) and not agree(mean.figures, total.figures):
            section.leave(mean, f"it is the mean of {total}")
    return [column for column in pool if column in section.free]


def _per(amount: SampledColumn, beside: Beside) -> SampledColumn | None:
    """Return what an amount has been divided by. A total is twice as much for two claims, and no more for less time."""
    has_cost = amount.figures > 0
    if not has_cost.any():
        return None
    sizes = np.minimum(amount.figures[has_cost], np.quantile(amount.figures[has_cost], 0.98))
    if beside.exposure:
        power, error = slope(sizes, beside.exposure.figures[has_cost])
        if power + 3 * error < -0.3:
            return beside.exposure
    if beside.count and beside.count.values[-1] > 1:
        power, error = slope(sizes, beside.count.figures[has_cost])
        may_be_flat = power - 3 * error < 0.3
        is_surely_flat = power + 3 * error < 0.5 and power < 0.3
        is_mean = may_be_flat if amount.says("average") else is_surely_flat
        if is_mean:
            return beside.count
    return None


def _times(section: DraftSection, key: str, mean: SampledColumn, per: SampledColumn) -> AmountChoice:
    """Return the choice that turns a mean back into a total."""
    name = section.fresh(f"total_{key}")
    why = f"by how it goes with {per}, {mean} is for each unit of that"
    settings = {key: name, f"columns.{name}": f"{sum_sql([mean])} * {identifier(per.name)}"}
    return Choice(f"{mean} times {per}", settings, mean.figures * per.figures, why, [mean])


def draft_premium(section: DraftSection, exposure: Floats | None) -> Floats | None:
    """Set the premium, and return each row's. Under a header that says nothing, any skewed figure could be it."""
    figures = [column for column in section.free if column.is_number and not column.is_year and column.figures.any()]
    named = [
        column for column in figures if column.says("premium") and not column.says("past", "outcome", "count", "id")
    ]
    named = [column for column in named if max(column.distinct, column.values[-1]) > 15]
    opaque = [column for column in figures if is_opaque(column.name)]
    totals = without_parts(section, named or [*filter(is_like_cost, opaque)], opaque)
    if not totals:
        return None
    pool = sorted(totals, key=lambda column: (not column.says("earned"), not totals[column], -column.figures.sum()))
    choices: list[AmountChoice] = [
        Choice(str(column), {"premium": column}, column.figures, _why(column, totals)) for column in pool
    ]
    is_settled = bool(named) and (len(pool) == 1 or sum(column.says("earned") for column in pool) == 1)
    if named and not is_settled:
        is_settled = not any(totals.values()) and _are_of_covers(pool)
        choices.insert(0 if is_settled else len(choices), _sum_of(pool, "premium", "no column has their total"))
    if is_settled and len(pool) == 1 and exposure is not None and _is_yearly(pool[0], exposure):
        why = "it does not grow with the exposure. If it is for a whole year, multiply the two in a derived column"
        choices = [replace(choices[0], why=why)]
    premium = section.decide(
        "premium", "Which is the premium that was charged?", [*choices, _NONE], is_settled=is_settled
    )
    for column in named:
        section.leave(column, "it is a premium")
    return premium


def _are_of_covers(premiums: Sequence[SampledColumn]) -> bool:
    """Return whether several premiums are those of separate covers.

    Net, gross and written premiums go closely together, and a total holds the rest. Those of covers do neither.
    """
    has_total = any(np.mean(2 * column.figures >= 0.98 * total_of(premiums)) > 0.98 for column in premiums)
    are_optional = any(np.mean(column.figures == 0) > 0.05 for column in premiums)
    return (
        are_optional
        and not has_total
        and np.corrcoef(np.log1p(np.abs([column.figures for column in premiums]))).min() < 0.5
    )


def _is_yearly(premium: SampledColumn, exposure: Floats) -> bool:
    """Return whether a premium is as large on a row of part of a year, so that it has yet to be earned."""
    power, error = slope(premium.figures, exposure)
    return bool(abs(power) + 3 * error < 0.3 and np.quantile(exposure, 0.99) < 1.1)
