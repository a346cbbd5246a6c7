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
    claims: Floats
    """Each row's count. With no counts it is whether the row has a cost, or for whole classes that cost."""
    cost: Floats | None = None
    count: SampledColumn | None = None
    perils: Sequence[Peril] = ()


def is_named_count(column: SampledColumn) -> bool:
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
    figures = [each for each in section.free if each.is_number and not each.is_year]
    figures = [each for each in figures if not each.says("premium", "exposure", "past")]
    counts = [
        each for each in figures if is_like_count(each) or (is_named_count(each) and not (policy and each.may_be_id))
    ]
    counts = _of_this_year(counts, policy, time)
    amounts = [each for each in figures if is_like_cost(each) or is_named_cost(each)]
    amounts = [
        each
        for each in amounts
        if not (is_named_count(each) or (each.says("not_cost", "rating") and not each.says("claim")))
    ]
    costs = [each for each in amounts if is_named_cost(each) and is_like_cost(each)]

    paired = [each for each in counts if _has_amount(each, costs or amounts)]
    named = [*filter(is_named_count, paired if paired or costs else counts)]
    totals = without_parts(section, _without_flags(section, named or paired), paired)
    parts = [each for whole, own in totals.items() for each in own or [whole]]
    if perils := _perils(parts, amounts, is_proven=any(totals.values())):
        section.fates |= dict.fromkeys(each for pair in perils for each in pair)
        claims, cost = map(total_of, zip(*perils, strict=True))
        for each in (*totals, *(own for own in costs if go_together(claims, own.figures))):
            section.leave(each, "it is the total of the covers")
        return Outcomes(claims, cost, perils=perils)

    exposure = next((each for each in section.columns if each.is_number and each.says("exposure")), None)
    if totals:
        chosen = _draft_count(section, [*totals], amounts, exposure.figures if exposure else time.lengths)
    else:
        chosen = [] if costs else _ask_for_count(section, counts, amounts)
    amounts += [each for each in totals if each not in chosen and is_like_cost(each)]
    return _with_cost(section, chosen, [each for each in amounts if each in section.free], exposure)


def _with_cost(
    section: DraftSection, counts: list[SampledColumn], amounts: list[SampledColumn], exposure: SampledColumn | None
) -> Outcomes:
    count = counts[0] if len(counts) == 1 else None
    among = _within(count, amounts) if count else amounts
    if any(each.key == "claim_count" for each in section.questions):  # The answer may not be the first choice.
        among, count = amounts, count if len(among) == len(amounts) else None
    cost = draft_cost(
        section, "claim_amount", among, Beside(count, exposure), is_sure=bool(count and _is_often_nil(count))
    )
    taken = (
        own
        for each in section.taken()
        if each.settings.keys() & {"claim_count", "claim_amount"}
        for own in each.columns
    )
    if any(each.values.all() and not each.is_full for each in taken):
        section.set("empty_is_zero", True, "no row has a 0, so an empty value is one")
    if counts:
        return Outcomes(total_of(counts), cost, counts[0])
    cost = np.zeros(len(section.columns[0].keys)) if cost is None else cost
    return Outcomes(np.maximum(cost, 0) if np.mean(cost > 0) > 0.6 else (cost > 0).astype(float), cost)


def _is_often_nil(count: SampledColumn) -> bool:
    return bool(np.mean(count.figures == 0) > 0.3)


def _within(count: SampledColumn, amounts: Sequence[SampledColumn]) -> list[SampledColumn]:
    """Return the amounts that are 0 wherever a count is."""
    others = (each for each in amounts if each is not count and each.values[-1] > 0)
    return [each for each in others if np.mean(count.figures[each.figures > 0] == 0) <= 0.02]


def _fellows(count: SampledColumn, amounts: Sequence[SampledColumn]) -> list[SampledColumn]:
    return [each for each in _within(count, amounts) if go_together(count.figures, each.figures)]


def _has_amount(count: SampledColumn, amounts: Sequence[SampledColumn]) -> bool:
    """Return whether it is 0 together with one amount, or with the sum of several."""
    own = _within(count, amounts)
    return bool(own) and (is_named_count(count) or _is_often_nil(count)) and go_together(count.figures, total_of(own))


def _of_this_year(counts: list[SampledColumn], policy: Sequence[SampledColumn], time: Time) -> list[SampledColumn]:
    """Leave out a count that has what another had the year before, or that a policy keeps from year to year."""
    if not policy or time.years is None:
        return counts
    rows = pd.DataFrame({"key": joint(policy), "year": time.years}).sort_values(["key", "year"], kind="stable")
    follows = (rows["key"].duplicated() & (rows["year"].diff() == 1)).to_numpy()
    now, before = rows.index[follows], rows.index[np.roll(follows, -1)]

    def has_kept(later: SampledColumn, earlier: SampledColumn) -> bool:
        had, has = earlier.figures[before], later.figures[now]
        return bool(np.count_nonzero(had) >= FEW and np.mean((has >= had)[had > 0]) > 0.95 and np.mean(has > 0) < 0.8)

    likely = [each for each in counts if is_named_count(each) or not each.topics]
    return [each for each in counts if not any(has_kept(each, other) for other in (each, *likely))]


def _without_flags(section: DraftSection, counts: Sequence[SampledColumn]) -> list[SampledColumn]:
    """Leave out a column that only says whether another is above 0."""
    for each in counts:
        for whole in (own for own in counts if own.values[-1] > 1 and np.array_equal(each.figures, own.figures > 0)):
            section.leave(each, f"it only says whether {whole} has a claim")
    return [each for each in counts if each in section.free]


def _perils(counts: Sequence[SampledColumn], amounts: Sequence[SampledColumn], *, is_proven: bool) -> list[Peril]:
    """Return several counts with an amount each. With no total to prove it, each pair must have a word of its own."""
    own = [_fellows(count, amounts) for count in counts]
    if len(counts) < 2 or any(len(each) != 1 for each in own) or len({each for [each] in own}) < len(counts):
        return []
    found = [(count, amount) for count, [amount] in zip(counts, own, strict=True)]
    names, of_amounts = (differing_words([each.name for each in side]) for side in zip(*found, strict=True))
    are_named = names == of_amounts and all(each.replace("_", "").isalpha() for each in names)
    return found if is_proven or (are_named and not any(each.says("year") for each in counts)) else []


def _draft_count(
    section: DraftSection, pool: list[SampledColumn], amounts: Sequence[SampledColumn], exposure: Floats | None
) -> list[SampledColumn]:
    """Claims of other years do not grow with this one's exposure, and leave this year's costs unexplained."""
    growing = [
        each for each in pool if exposure is None or slope(each.figures, np.nan_to_num(exposure)).may_be_proportional
    ]
    pool = growing or pool
    strays = [
        each
        for each in amounts
        if is_like_cost(each) and np.mean(each.figures == 0) > 0.3 and each not in _within(pool[0], amounts)
    ]
    is_doubtful = not growing or any(is_named_cost(each) or not each.topics for each in strays)
    is_doubtful |= pool[0].quantile(0.5) > 1000 and not _fellows(pool[0], amounts)

    def alone(count: SampledColumn) -> Choice[list[SampledColumn]]:
        fellows = [] if count.figures.all() else [*filter(is_like_cost, _fellows(count, amounts))]
        why = f"it is 0 together with {fellows[0]}" if fellows else "by its name and values"
        return Choice(str(count), {"claim_count": count}, [count], why)

    choices, is_named = [*map(alone, pool)], any(map(is_named_count, pool))
    if len(pool) > 1:
        choices.append(Choice(f"the sum of {listing(pool, 4)}", {"claim_count": pool}, pool))
    if is_doubtful or not is_named:
        choices.append(Choice("none of these", {}, []))
    sizes = (each.values[each.values > 0] for each in _fellows(pool[0], amounts))
    is_clear = any(len(each) >= 2 * FEW and each.std() > 0.8 * each.mean() for each in sizes)
    is_settled = len(pool) == 1 and (is_named or is_clear) and not is_doubtful
    return section.decide("claim_count", _WHICH, choices, is_settled=is_settled)


def _ask_for_count(
    section: DraftSection, counts: Sequence[SampledColumn], amounts: Sequence[SampledColumn]
) -> list[SampledColumn]:
    """No name and no amount says which it is, and any whole number could be the claims."""
    small = [each for each in counts if not each.topics - {"count", "id"}]
    small.sort(key=lambda each: (each.distinct < 3, each.figures.mean()))
    large = [] if any(map(_is_often_nil, counts)) else [each for each in amounts if each.is_whole]
    choices = [Choice(str(each), {"claim_count": each}, [each]) for each in dict.fromkeys(small + large)]
    return section.decide("claim_count", _WHICH, [*choices, Choice("none of these", {}, [])], is_settled=not choices)
