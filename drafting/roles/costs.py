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
"""It means each row's figure, or None where it names no column."""
_NONE: AmountChoice = Choice("none of these", {}, None)


def is_named_cost(column: SampledColumn) -> bool:
    if not column.is_number or column.says("premium", "past", "exposure", "duration", "terms"):
        return False
    if column.says("cost", "reserve"):
        return column.says("claim", "reserve") or not column.says("not_cost")
    is_bare = column.says("claim") and len(words(column.name)) < 4
    return is_bare and not column.says("id", "count", "year", "date", "code") and column.values[-1] > 50


@dataclass(frozen=True)
class Beside:
    """What else an exposure row has."""

    count: SampledColumn | None
    exposure: SampledColumn | None


def draft_cost(
    section: DraftSection, key: str, among: Sequence[SampledColumn], row: Beside | None, *, is_sure: bool
) -> Floats | None:
    """Set the cost, and return each row's. With `is_sure`, the only column that has a cost's skew needs no name.

    A name never outweighs another column that could be the cost, unless that is known to be a part of it.
    """
    count, named = row.count if row else None, [*filter(is_named_cost, among)]
    others = "premium", "past", "exposure", "terms", "rating", "id", "code", "policy", "since", "rate"
    unnamed = [each for each in among if each not in named and is_like_cost(each) and not each.says(*others)]
    pool = [each for each in named if is_like_cost(each) or each.says("reserve")] or unnamed + named
    if not pool and is_sure:  # No name fits, and the book is not to lose its costs unasked.
        pool, is_sure = [*filter(is_like_cost, among)], False
    rivals = [each for each in unnamed if not row or np.mean(each.figures == 0) > 0.3]
    pool = _without_means(section, [*dict.fromkeys(pool + rivals)], count)
    recoveries = [each for each in among if each.says("recovery") and each.figures.any()]
    totals = without_parts(section, pool, [each for each in named + recoveries if each in section.free])
    pool = sorted(
        (each for each in totals if each not in recoveries and each.figures.any()), key=lambda e: -e.figures.sum()
    )
    if not pool:
        return None

    choices: list[AmountChoice] = [Choice(str(each), {key: each}, each.figures, _why(each, totals)) for each in pool]
    are_named = all(each in named or set(totals[each]) & set(named) for each in pool)
    is_settled = (are_named or is_sure) and is_like_cost(pool[0]) and not pool[0].says("reserve")
    if len(pool) > 1:
        are_case_figures = len(pool) == 2 and _are_paid_and_reserve(pool)
        are_parts = are_case_figures or (are_apart(pool) and (not row or bool(count)))
        why = "what is paid, and what is still to pay" if are_case_figures else "no column has their total"
        is_largest_whole = np.mean(2 * pool[0].figures >= total_of(pool)) > 0.98 and not are_case_figures
        choices.insert(len(choices) if is_largest_whole else 0, _sum_of(pool, key, why))
        is_settled = are_named and are_parts
    elif row and (per := _per(pool[0], row)):
        choices.insert(0, _times(section, key, pool[0], per))
        is_settled = is_settled and per is count and pool[0].says("average")
    if recoveries := [each for each in recoveries if each in section.free and not totals[pool[0]]]:
        name, label = section.fresh("net_cost"), f"{choices[0].label} less {listing(recoveries)}"
        net = f"{sum_sql(pool)} - abs({sum_sql(recoveries)})"
        choices.append(Choice(label, {key: name, f"columns.{name}": net}, choices[0].meaning, reads=pool + recoveries))
        is_settled = False
    choices += [] if set(pool) & set(named) else [_NONE]
    return section.decide(key, "Which is the cost of the claims?", choices, is_settled=is_settled)


def _why(column: SampledColumn, totals: Mapping[SampledColumn, list[SampledColumn]]) -> str:
    if parts := totals.get(column):
        return f"it is the sum of {listing(parts, 4)}"
    is_tested = np.count_nonzero(column.figures) >= 2 * FEW and not column.says("premium") and is_like_cost(column)
    return "it has a cost's skew" if is_tested else "by its name"


def _sum_of(columns: list[SampledColumn], key: str, why: str) -> AmountChoice:
    return Choice(f"the sum of {listing(columns, 4)}", {key: columns}, total_of(columns), why)


def _are_paid_and_reserve(columns: Sequence[SampledColumn]) -> bool:
    return {(each.says("paid"), each.says("reserve")) for each in columns} == {(True, False), (False, True)}


def _without_means(
    section: DraftSection, pool: list[SampledColumn], count: SampledColumn | None
) -> list[SampledColumn]:
    for mean, total in permutations(pool, 2):
        if count and agree(mean.figures * count.figures, total.figures) and not agree(mean.figures, total.figures):
            section.leave(mean, f"it is the mean of {total}")
    return [each for each in pool if each in section.free]


def _per(amount: SampledColumn, row: Beside) -> SampledColumn | None:
    """Return what an amount has been divided by. A total is twice as much for two claims, and no more for less time."""
    has_cost = amount.figures > 0
    if not has_cost.any():
        return None
    sizes = np.minimum(amount.figures[has_cost], np.quantile(amount.figures[has_cost], 0.98))
    if row.exposure:
        power, error = slope(sizes, row.exposure.figures[has_cost])
        if power + 3 * error < -0.3:
            return row.exposure
    if row.count and row.count.values[-1] > 1:
        power, error = slope(sizes, row.count.figures[has_cost])
        if power - 3 * error < 0.3 if amount.says("average") else power + 3 * error < 0.5 and power < 0.3:
            return row.count
    return None


def _times(section: DraftSection, key: str, mean: SampledColumn, per: SampledColumn) -> AmountChoice:
    name, why = section.fresh(f"total_{key}"), f"by how it goes with {per}, {mean} is for each unit of that"
    settings = {key: name, f"columns.{name}": f"{sum_sql([mean])} * {identifier(per.name)}"}
    return Choice(f"{mean} times {per}", settings, mean.figures * per.figures, why, [mean])


def draft_premium(section: DraftSection, exposure: Floats | None) -> Floats | None:
    """Set the premium, and return each row's. Under a header that says nothing, any skewed figure could be it."""
    figures = [each for each in section.free if each.is_number and not each.is_year and each.figures.any()]
    named = [each for each in figures if each.says("premium") and not each.says("past", "outcome", "count", "id")]
    named = [each for each in named if max(each.distinct, each.values[-1]) > 15]
    opaque = [each for each in figures if is_opaque(each.name)]
    if not (totals := without_parts(section, named or [*filter(is_like_cost, opaque)], opaque)):
        return None
    pool = sorted(totals, key=lambda each: (not each.says("earned"), not totals[each], -each.figures.sum()))
    choices: list[AmountChoice] = [
        Choice(str(each), {"premium": each}, each.figures, _why(each, totals)) for each in pool
    ]
    is_settled = bool(named) and (len(pool) == 1 or sum(each.says("earned") for each in pool) == 1)
    if named and not is_settled:
        is_settled = not any(totals.values()) and _are_of_covers(pool)
        choices.insert(0 if is_settled else len(choices), _sum_of(pool, "premium", "no column has their total"))
    if is_settled and len(pool) == 1 and exposure is not None and _is_yearly(pool[0], exposure):
        why = "it does not grow with the exposure. If it is for a whole year, multiply the two in a derived column"
        choices = [replace(choices[0], why=why)]
    found = section.decide(
        "premium", "Which is the premium that was charged?", [*choices, _NONE], is_settled=is_settled
    )
    for each in named:
        section.leave(each, "it is a premium")
    return found


def _are_of_covers(premiums: Sequence[SampledColumn]) -> bool:
    """Net, gross and written premiums go closely together, and a total holds the rest. Those of covers do neither."""
    has_total = any(np.mean(2 * each.figures >= 0.98 * total_of(premiums)) > 0.98 for each in premiums)
    are_optional = any(np.mean(each.figures == 0) > 0.05 for each in premiums)
    return are_optional and not has_total and np.corrcoef(np.log1p(np.abs([e.figures for e in premiums]))).min() < 0.5


def _is_yearly(premium: SampledColumn, exposure: Floats) -> bool:
    """Return whether a premium is as large on a row of part of a year, so that it has yet to be earned."""
    power, error = slope(premium.figures, exposure)
    return bool(abs(power) + 3 * error < 0.3 and np.quantile(exposure, 0.99) < 1.1)
