"""Which columns are the cost of claims."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd

from ...common.wording import listing
from ...estimators.basics.inputs import Floats
from ...sql import identifier
from ..sample.columns import SampledColumn, total_of
from ..sample.signs import FEW, is_like_cost, slope
from ..sample.vocabulary import is_opaque, words
from ..sections import STATED, Choice, DraftSection, sum_sql, written
from .sums import agree, are_apart, holds, without_parts

AmountChoice = Choice[Floats | None]
"""A choice whose meaning is each row's figure, or None where it names no column."""
NONE: AmountChoice = Choice("none of these", {}, None)
_NO_COSTS = (
    *("premium", "past", "exposure", "terms", "rating", "id", "code", "policy", "since", "rate", "volume", "payroll"),
    *("delay", "commission"),
)
"""The topics of skewed figures that are no cost of claims."""
_WHICH = "Which is the cost of the claims?"
_MOST_PAIRED = 3
"""Among no more columns than this, each is offered as the reserve beside each other."""


def is_named_cost(column: SampledColumn) -> bool:
    """Return whether a column of numbers is named as a cost of claims."""
    other_topics = "premium", "exposure", "duration", "terms", "delay", "commission"
    if not column.is_number or column.is_year or column.says(*other_topics):
        return False
    if column.says("past") and not (column.says("paid") and not column.says("claim")):  # A bordereau's paid before.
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
    section: DraftSection,
    key: str,
    candidates: Sequence[SampledColumn],
    beside: Beside | None,
    *,
    is_sure: bool,
    claims_repeat: bool = False,
) -> Floats | None:
    """Set the cost, and return each row's. With `is_sure`, the only column that has a cost's skew needs no name.

    A name never outweighs another column that could be the cost, unless that is known to be a part of it. Where
    `claims_repeat`, a reserve is a balance, which must not be added up with the payments.
    """
    if (stated := section.given(key)) is not None:
        return _stated_cost(section, key, stated, beside)
    count = beside.count if beside else None
    named = [*filter(is_named_cost, candidates)]
    unnamed = [
        column for column in candidates if column not in named and is_like_cost(column) and not column.says(*_NO_COSTS)
    ]
    pool = [column for column in named if is_like_cost(column) or column.says("reserve", "paid")] or unnamed + named
    if all(column.says("reserve") for column in pool):  # Payments of a few set sizes have no skew.
        pool = [*dict.fromkeys(named + pool)]
    if not pool and is_sure:  # No name fits, and the book is not to lose its costs unasked.
        pool = [*filter(is_like_cost, candidates)]
        is_sure = False
    rivals = [column for column in unnamed if _is_rival(column, named, beside)]
    pool = _without_means(section, [*dict.fromkeys(pool + rivals)], beside)
    possible = [column for column in pool if column.figures.any()]
    recoveries = [column for column in candidates if column.says("recovery") and column.figures.any()]
    totals = without_parts(section, pool, [column for column in named + recoveries if column in section.free])
    pool = _without_stages(section, [column for column in totals if column not in recoveries and column.figures.any()])
    if not pool:
        return _ask_for_any(section, key, possible) if possible else None
    pool.sort(key=lambda column: (not _may_be_whole(column, named), -column.figures.sum()))

    choices: list[AmountChoice] = [
        Choice(str(column), {key: column}, column.figures, evidence_for(column, totals)) for column in pool
    ]
    are_named = all(column in named or set(totals[column]) & set(named) for column in pool)
    is_settled = (are_named or is_sure) and is_like_cost(pool[0]) and not pool[0].says("reserve")
    if len(pool) > 1:
        are_perils = are_apart(pool) and (not beside or bool(count))
        likely, unlikely = _sums(key, pool, named, are_perils=are_perils, claims_repeat=claims_repeat)
        choices = [*likely, *choices, *unlikely]
        if claims_repeat:
            choices = _with_balances(key, pool, choices)
        is_settled = are_named and (_are_paid_and_reserve(pool) or (are_perils and not _has_stages(pool)))
    elif beside and (per := _per(pool[0], beside)):
        choices.insert(0, _times(section, key, pool[0], per))
        is_settled = is_settled and per is count and pool[0].says("average")
    recoveries = [column for column in recoveries if column in section.free and not totals[pool[0]]]
    if recoveries:
        choices.append(_net_of(section, key, choices[0], recoveries))
        is_settled = False
    if not set(pool) & set(named):
        choices.append(NONE)
    others = others_for(key, section.columns)
    return section.decide(key, _WHICH, choices, is_settled=is_settled, others=others)


def _ask_for_any(section: DraftSection, key: str, costs: list[SampledColumn]) -> Floats | None:
    """Ask for the cost where the tests have ruled out every column that could be it."""
    for column in costs:
        section.fates.pop(column, None)
    gross = [column for column in costs if not column.says("recovery")]
    choices: list[AmountChoice] = [Choice(str(column), {key: column}, column.figures) for column in gross]
    if len(gross) > 1:
        choices.append(sum_of(gross, key, ""))
    others = others_for(key, section.columns)
    return section.decide(key, _WHICH, [*choices, NONE], is_settled=False, others=others)


def _with_balances(key: str, pool: list[SampledColumn], choices: list[AmountChoice]) -> list[AmountChoice]:
    """Return some choices with those that add a claim's latest reserve to its amounts, whatever the columns' names."""
    reserves = [column for column in pool if column.says("reserve")]
    rest = [column for column in pool if column not in reserves and not column.says("incurred")]
    if reserves:
        pairs = [(rest, reserves)] if rest else []
        pairs += [([column], reserves) for column in rest if 1 < len(rest) < _MOST_PAIRED]
    else:
        singles = permutations(rest, 2) if len(rest) <= _MOST_PAIRED else []
        pairs = [([amount], [other]) for amount, other in singles if not other.says("paid", "cost")]
    offered = [(choice.settings.get(key), choice.settings.get("reserve")) for choice in choices]
    for place, (amounts, balances) in enumerate(pairs):
        if (written(amounts), written(balances)) not in offered:
            is_best = bool(reserves) and place == 0 and len(pool) == len(rest) + len(reserves)
            is_best = is_best and all(map(_is_balance, balances)) and not any(holds(rest[0], part) for part in balances)
            is_best = is_best and "reserve" not in choices[0].settings
            choices.insert(0 if is_best else len(choices), _plus_latest(key, amounts, balances))
    summed = [set(choice.columns) for choice in choices if "reserve" not in choice.settings]
    if reserves and rest and {*rest, *reserves} not in summed:
        choices.append(sum_of(rest + reserves, key, "each row's reserve is a change"))
    return choices


def _plus_latest(key: str, amounts: list[SampledColumn], balances: list[SampledColumn]) -> AmountChoice:
    """Return the choice that adds each claim's latest reserve to its amounts."""
    label = f"{listing(amounts, 4)} plus each claim's latest {listing(balances, 4)}"
    why = "a claim has several rows, and only its latest reserve is still to pay"
    return Choice(label, {key: written(amounts), "reserve": written(balances)}, total_of(amounts + balances), why)


def others_for(key: str, columns: Sequence[SampledColumn]) -> list[AmountChoice]:
    """Return a choice for each column of figures, so that the right one is offered whatever its name."""
    figures = [column for column in columns if column.is_number and column.distinct > 2 and column.values[-1] > 0]
    figures = [column for column in figures if not (column.is_year or column.is_row_number or column.says("policy"))]
    return [Choice(str(column), {key: column}, column.figures) for column in figures]


def _stated_cost(section: DraftSection, key: str, stated: list[SampledColumn], beside: Beside | None) -> Floats | None:
    """Set the cost that the user has stated. One that is a mean by its name and its values is made a total."""
    if not stated:
        return None
    [first, *others] = stated
    if beside and beside.count and not others and first.says("average") and _per(first, beside) is beside.count:
        return section.take(_times(section, key, first, beside.count))
    return section.take(Choice("", {key: written(stated)}, total_of(stated), STATED))


def _is_rival(column: SampledColumn, named: Sequence[SampledColumn], beside: Beside | None) -> bool:
    """Return whether a skewed column with no telling name could be the cost, or a part of it, beside the named ones.

    A measure of the risk is on every row, is often less than the cost, and goes with it only loosely.
    """
    if beside:
        return bool(np.mean(column.figures == 0) > 0.3)
    wholes = [cost for cost in named if is_like_cost(cost) and not cost.says("reserve", "expense")]
    if not wholes or is_opaque(column.name) or np.mean(column.figures > 0) < 0.95 or len(column.keys) < 2 * FEW:
        return True
    ranks = pd.DataFrame({place: figure.figures for place, figure in enumerate([column, *wholes])}).rank()
    is_close = ranks.corr().iloc[0, 1:].max() > 0.7
    return bool(is_close) or any(holds(column, cost) for cost in wholes) or not column.is_whole


def _may_be_whole(column: SampledColumn, named: Sequence[SampledColumn]) -> bool:
    """Return whether a column is named as a cost, and not as a reserve or a mean, or else holds one that is."""
    if column in named:
        return not column.says("reserve", "average")
    return any(holds(column, cost) for cost in named)


def _without_stages(section: DraftSection, pool: list[SampledColumn]) -> list[SampledColumn]:
    """Leave out an incurred cost's first estimate and its paid part, and what was paid lately of all that is paid."""
    for part, whole in permutations(pool, 2):
        if part.says("initial") and part.says("incurred") and whole.says("incurred") and not whole.says("initial"):
            section.leave(part, f"it is an early estimate of {whole}")
        if not (part.says("paid") and holds(whole, part)):
            continue
        is_closed = (part.figures > 0) & np.isclose(part.figures, whole.figures, atol=0.011)
        if whole.says("incurred") and not whole.says("paid") and is_closed.mean() > 0.2:
            section.leave(part, f"it is the part of {whole} that has been paid")
        elif part.says("movement") and whole.says("paid") and whole.says("cumulative", "total"):
            section.leave(part, f"it is the latest part of {whole}")
    return [column for column in pool if not section.fates.get(column)]


def _has_stages(columns: Sequence[SampledColumn]) -> bool:
    """Return whether some costs are named for different stages of a claim: paid, reserved and incurred."""
    return len({frozenset(column.topics & {"paid", "reserve", "incurred"}) for column in columns}) > 1


def _sums(
    key: str, pool: list[SampledColumn], named: Sequence[SampledColumn], *, are_perils: bool, claims_repeat: bool
) -> tuple[list[AmountChoice], list[AmountChoice]]:
    """Return the sums that are likelier to be the cost than any one column, and then the other sums that could be.

    No sum has an incurred cost together with what is paid or reserved of it.
    """
    incurred = [column for column in pool if column.says("incurred") and not column.says("paid", "reserve")]
    paid = [column for column in pool if column.says("paid") and not column.says("reserve")]
    reserves = [column for column in pool if column.says("reserve")]
    plain = [column for column in pool if column not in (*incurred, *paid, *reserves)]
    likely: list[AmountChoice] = []
    unlikely: list[AmountChoice] = []
    if paid and reserves:
        case_figures = sum_of(paid + reserves, key, "what is paid, and what is still to pay")
        balances = [column for column in reserves if _is_balance(column)] if claims_repeat else []
        if balances:
            moves = [column for column in paid + reserves if column not in balances]
            case_figures = _plus_latest(key, moves, balances)
        (unlikely if incurred or plain else likely).append(case_figures)
    rest = plain if incurred or (paid and reserves) else [*plain, *paid, *reserves]
    for group in (incurred, [column for column in rest if column in named], paid, rest):
        if len(group) > 1 and not any(set(group) == set(choice.columns) for choice in likely + unlikely):
            are_heads = any(column.says("expense") for column in group) and any(
                column.says("indemnity") and not column.says("expense") for column in group
            )
            are_like_parts = set(group) <= set(named) and not _has_stages(group)
            has_whole = any(np.mean(2 * column.figures >= total_of(group)) > 0.98 for column in group)
            are_parts = are_like_parts and (are_heads or not (has_whole or _go_closely(group)))
            is_likely = (are_perils or are_parts) and not likely and pool[0] in group
            (likely if is_likely else unlikely).append(sum_of(group, key, "no column has their total"))
    return likely, unlikely


def _go_closely(columns: Sequence[SampledColumn]) -> bool:
    """Return whether some figures all rise and fall together, as measures of one cost do."""
    logs = pd.DataFrame({place: np.log1p(np.abs(column.figures)) for place, column in enumerate(columns)})
    return bool(logs.corr().min().min() > 0.8)


def _is_balance(reserve: SampledColumn) -> bool:
    """Return whether a reserve is what stands, and not its change. Changes are often negative."""
    return not reserve.says("movement") and bool(np.mean(reserve.figures < 0) < 0.05)


def _net_of(section: DraftSection, key: str, gross: AmountChoice, recoveries: list[SampledColumn]) -> AmountChoice:
    """Return the choice that takes the recoveries off another."""
    name = section.fresh("net_cost")
    settings = {"reserve": gross.settings["reserve"]} if "reserve" in gross.settings else {}
    settings = {key: name, f"columns.{name}": f"{gross.sql_of(key)} - abs({sum_sql(recoveries)})", **settings}
    return Choice(
        f"{gross.label} less {listing(recoveries)}", settings, gross.meaning, reads=gross.columns + recoveries
    )


def evidence_for(column: SampledColumn, totals: Mapping[SampledColumn, list[SampledColumn]]) -> str:
    """Return the evidence that a column is the cost or the premium."""
    if parts := totals.get(column):
        return f"it is the sum of {listing(parts, 4)}"
    is_tested = np.count_nonzero(column.figures) >= 2 * FEW and not column.says("premium") and is_like_cost(column)
    return "it has a cost's skew" if is_tested else "by its name"


def sum_of(columns: list[SampledColumn], key: str, why: str) -> AmountChoice:
    return Choice(f"the sum of {listing(columns, 4)}", {key: columns}, total_of(columns), why)


def _are_paid_and_reserve(columns: Sequence[SampledColumn]) -> bool:
    """Return whether some columns are one reserve and what has been paid, whole or as paid lately and paid before."""
    paid = [column for column in columns if column.says("paid") and not column.says("reserve")]
    reserves = [column for column in columns if column.says("reserve") and not column.says("paid")]
    times = sorted((column.says("movement"), column.says("past")) for column in paid)
    is_whole = times in ([(False, False)], [(True, False)], [(False, True), (True, False)])
    return is_whole and len(reserves) == 1 == len(columns) - len(paid)


def _without_means(section: DraftSection, pool: list[SampledColumn], beside: Beside | None) -> list[SampledColumn]:
    """Leave out any column that follows from another by the claim count or the exposure, and return the rest."""
    count = beside.count.figures if beside and beside.count else None
    exposure = beside.exposure.figures if beside and beside.exposure else None
    for column in pool:
        if count is not None and exposure is not None and agree(column.figures * exposure, count):
            section.leave(column, "it is the number of claims for each unit of exposure")
    for mean, total in permutations(pool, 2):
        if agree(mean.figures, total.figures):
            continue
        if count is not None and agree(mean.figures * count, total.figures):
            section.leave(mean, f"it is the mean of {total}")
        elif exposure is not None and agree(mean.figures * exposure, total.figures):
            section.leave(mean, f"it is {total} for each unit of exposure")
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
