"""The claims of a book that has them as totals on its exposure rows. A count and its amount are 0 together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...common.wording import listing
from ...estimators.basics.inputs import Floats
from ..sample.columns import SampledColumn, joint, total_of
from ..sample.signs import FEW, go_together, is_like_cost, is_like_count, slope
from ..sample.vocabulary import differing_words, words
from ..sections import Choice, DraftSection
from .costs import Beside, draft_cost, is_named_cost
from .sums import without_parts
from .times import Time

Peril = tuple[SampledColumn, SampledColumn]
"""One cover's count and amount."""
_WHICH = "Which is the number of claims?"


@dataclass(frozen=True)
class Outcomes:
    """The claims of each exposure row, as far as the draft has found them."""

    claims: Floats
    """Each row's count. With no counts it is whether the row has a cost, or for whole classes that cost."""
    cost: Floats | None = None
    count: SampledColumn | None = None
    """The column of the claim count, or the first of several that add up to it."""
    perils: Sequence[Peril] = ()


def is_named_count(column: SampledColumn) -> bool:
    """Return whether a column of whole numbers is named as a count of claims."""
    name = words(column.name)
    if not column.is_whole or column.says("cost"):
        return False
    if column.says("claim"):
        is_plural = name[-1].endswith(("s", "den")) and name[-1] not in ("loss", "losses")
        return (
            column.says("count")
            or (is_plural and column.values[-1] < 1e6)
            or (column.values[0] == 0 and column.values[-1] < 10)
        )
    return name in (["freq"], ["frequency"], ["n"], ["count"])


def draft_totals(section: DraftSection, policy: Sequence[SampledColumn], time: Time) -> Outcomes:
    """Set the claim count and the cost, or find a pair of them for each cover. Return each row's claims."""
    figures = [column for column in section.free if column.is_number and not column.is_year]
    figures = [column for column in figures if not column.says("premium", "exposure", "past")]
    counts = [
        column
        for column in figures
        if is_like_count(column) or (is_named_count(column) and not (policy and column.may_be_id))
    ]
    counts = _of_this_year(counts, policy, time)
    amounts = [column for column in figures if is_like_cost(column) or is_named_cost(column)]
    amounts = [
        column
        for column in amounts
        if not (is_named_count(column) or (column.says("not_cost", "rating") and not column.says("claim")))
    ]
    costs = [column for column in amounts if is_named_cost(column) and is_like_cost(column)]

    paired = [column for column in counts if _has_amount(column, costs or amounts)]
    named = [*filter(is_named_count, paired if paired or costs else counts)]
    totals = without_parts(section, _without_flags(section, named or paired), paired)
    parts = [column for whole, whole_parts in totals.items() for column in whole_parts or [whole]]
    if perils := _perils(parts, amounts, is_proven=any(totals.values())):
        section.fates |= dict.fromkeys(column for pair in perils for column in pair)
        claims = total_of([count for count, _ in perils])
        cost = total_of([amount for _, amount in perils])
        for column in (*totals, *(amount for amount in costs if go_together(claims, amount.figures))):
            section.leave(column, "it is the total of the covers")
        return Outcomes(claims, cost, perils=perils)

    exposure = next((column for column in section.columns if column.is_number and column.says("exposure")), None)
    if totals:
        chosen = _draft_count(section, [*totals], amounts, exposure.figures if exposure else time.lengths)
    else:
        chosen = [] if costs else _ask_for_count(section, counts, amounts)
    amounts += [column for column in totals if column not in chosen and is_like_cost(column)]
    return _with_cost(section, chosen, [column for column in amounts if column in section.free], exposure)


def _with_cost(
    section: DraftSection, counts: list[SampledColumn], amounts: list[SampledColumn], exposure: SampledColumn | None
) -> Outcomes:
    """Set the cost that goes with the chosen counts, and return each row's claims."""
    count = counts[0] if len(counts) == 1 else None
    among = _within(count, amounts) if count else amounts
    if any(question.key == "claim_count" for question in section.questions):  # The answer may not be the first choice.
        if len(among) != len(amounts):
            count = None
        among = amounts
    cost = draft_cost(
        section, "claim_amount", among, Beside(count, exposure), is_sure=bool(count and _is_often_nil(count))
    )
    taken = (
        column
        for choice in section.taken()
        if choice.settings.keys() & {"claim_count", "claim_amount"}
        for column in choice.columns
    )
    if any(column.values.all() and not column.is_full for column in taken):
        section.set("empty_is_zero", True, "no row has a 0, so an empty value is one")
    if counts:
        return Outcomes(total_of(counts), cost, counts[0])
    cost = np.zeros(len(section.columns[0].keys)) if cost is None else cost
    return Outcomes(np.maximum(cost, 0) if np.mean(cost > 0) > 0.6 else (cost > 0).astype(float), cost)


def _is_often_nil(count: SampledColumn) -> bool:
    return bool(np.mean(count.figures == 0) > 0.3)


def _within(count: SampledColumn, amounts: Sequence[SampledColumn]) -> list[SampledColumn]:
    """Return the amounts that are 0 wherever a count is."""
    others = (column for column in amounts if column is not count and column.values[-1] > 0)
    return [column for column in others if np.mean(count.figures[column.figures > 0] == 0) <= 0.02]


def _fellows(count: SampledColumn, amounts: Sequence[SampledColumn]) -> list[SampledColumn]:
    """Return the amounts that are 0 together with a count."""
    return [column for column in _within(count, amounts) if go_together(count.figures, column.figures)]


def _has_amount(count: SampledColumn, amounts: Sequence[SampledColumn]) -> bool:
    """Return whether a count is 0 together with one amount, or with the sum of several."""
    within = _within(count, amounts)
    return (
        bool(within)
        and (is_named_count(count) or _is_often_nil(count))
        and go_together(count.figures, total_of(within))
    )


def _of_this_year(counts: list[SampledColumn], policy: Sequence[SampledColumn], time: Time) -> list[SampledColumn]:
    """Leave out a count that has what another had the year before, or that a policy keeps from year to year."""
    if not policy or time.years is None:
        return counts
    rows = pd.DataFrame({"key": joint(policy), "year": time.years}).sort_values(["key", "year"], kind="stable")
    follows = (rows["key"].duplicated() & (rows["year"].diff() == 1)).to_numpy()
    now = rows.index[follows]
    before = rows.index[np.roll(follows, -1)]

    def has_kept(later: SampledColumn, earlier: SampledColumn) -> bool:
        had = earlier.figures[before]
        has = later.figures[now]
        return bool(np.count_nonzero(had) >= FEW and np.mean((has >= had)[had > 0]) > 0.95 and np.mean(has > 0) < 0.8)

    likely = [column for column in counts if is_named_count(column) or not column.topics]
    return [column for column in counts if not any(has_kept(column, other) for other in (column, *likely))]


def _without_flags(section: DraftSection, counts: Sequence[SampledColumn]) -> list[SampledColumn]:
    """Leave out a column that only says whether another is above 0."""
    for column in counts:
        for whole in (
            other for other in counts if other.values[-1] > 1 and np.array_equal(column.figures, other.figures > 0)
        ):
            section.leave(column, f"it only says whether {whole} has a claim")
    return [column for column in counts if column in section.free]


def _perils(counts: Sequence[SampledColumn], amounts: Sequence[SampledColumn], *, is_proven: bool) -> list[Peril]:
    """Return several counts with an amount each. With no total to prove it, each pair must have a word of its own."""
    fellows = [_fellows(count, amounts) for count in counts]
    if len(counts) < 2 or any(len(count_fellows) != 1 for count_fellows in fellows):
        return []
    their_amounts = [amount for [amount] in fellows]
    if len(set(their_amounts)) < len(counts):
        return []
    count_names = differing_words([count.name for count in counts])
    amount_names = differing_words([amount.name for amount in their_amounts])
    are_named = count_names == amount_names and all(name.replace("_", "").isalpha() for name in count_names)
    if is_proven or (are_named and not any(count.says("year") for count in counts)):
        return list(zip(counts, their_amounts, strict=True))
    return []


def _draft_count(
    section: DraftSection, pool: list[SampledColumn], amounts: Sequence[SampledColumn], exposure: Floats | None
) -> list[SampledColumn]:
    """Set the claim count from a pool, and return the columns that add up to it.

    Claims of other years do not grow with this one's exposure, and leave this year's costs unexplained.
    """
    growing = [
        column
        for column in pool
        if exposure is None or slope(column.figures, np.nan_to_num(exposure)).may_be_proportional
    ]
    pool = growing or pool
    stray_costs = [
        column
        for column in amounts
        if is_like_cost(column) and np.mean(column.figures == 0) > 0.3 and column not in _within(pool[0], amounts)
    ]
    is_doubtful = not growing or any(is_named_cost(column) or not column.topics for column in stray_costs)
    is_doubtful |= pool[0].quantile(0.5) > 1000 and not _fellows(pool[0], amounts)

    def alone(count: SampledColumn) -> Choice[list[SampledColumn]]:
        fellows = [] if count.figures.all() else [*filter(is_like_cost, _fellows(count, amounts))]
        why = f"it is 0 together with {fellows[0]}" if fellows else "by its name and values"
        return Choice(str(count), {"claim_count": count}, [count], why)

    choices = [*map(alone, pool)]
    is_named = any(map(is_named_count, pool))
    if len(pool) > 1:
        choices.append(Choice(f"the sum of {listing(pool, 4)}", {"claim_count": pool}, pool))
    if is_doubtful or not is_named:
        choices.append(Choice("none of these", {}, []))
    sizes_by_fellow = (fellow.values[fellow.values > 0] for fellow in _fellows(pool[0], amounts))
    is_clear = any(len(sizes) >= 2 * FEW and sizes.std() > 0.8 * sizes.mean() for sizes in sizes_by_fellow)
    is_settled = len(pool) == 1 and (is_named or is_clear) and not is_doubtful
    return section.decide("claim_count", _WHICH, choices, is_settled=is_settled)


def _ask_for_count(
    section: DraftSection, counts: Sequence[SampledColumn], amounts: Sequence[SampledColumn]
) -> list[SampledColumn]:
    """Ask which column is the claim count, where no name and no amount says, and any whole number could be."""
    small = [column for column in counts if not column.topics - {"count", "id"}]
    small.sort(key=lambda column: (column.distinct < 3, column.figures.mean()))
    large = [] if any(map(_is_often_nil, counts)) else [column for column in amounts if column.is_whole]
    choices = [Choice(str(column), {"claim_count": column}, [column]) for column in dict.fromkeys(small + large)]
    return section.decide("claim_count", _WHICH, [*choices, Choice("none of these", {}, [])], is_settled=not choices)
