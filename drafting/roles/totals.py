"""The claims of a book that has them as totals on its exposure rows. A count and its amount are 0 together."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
import pandas as pd

from ...common.wording import listing
from ...estimators.basics.inputs import Floats
from ...sql import identifier, literal
from ..sample.columns import SampledColumn, joint, total_of
from ..sample.signs import FEW, are_nil_together, go_together, is_like_cost, is_like_count, slope
from ..sample.vocabulary import YES, differing_words, is_opaque, other_words, words
from ..sections import Choice, DraftSection
from .costs import Beside, draft_cost, is_named_cost
from .sums import holds, without_parts
from .times import Time

Peril = tuple[SampledColumn, SampledColumn]
"""One cover's count and amount."""
_OF_ONE_COVER = (
    "all",
    "large",
    "capped",
    "excess",
    "gross",
    "net",
    "before",
    "expected",
    "predicted",
    "fitted",
    "open",
)
"""Words that set one measure of a cover's claims apart from another."""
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
    return name in (["freq"], ["frequency"], ["n"], ["count"], ["number"]) and not column.is_row_number


def _is_plain_count(column: SampledColumn) -> bool:
    """Return whether a column is named as the number of claims and as nothing else, as ClaimNb is."""
    rest = other_words(column.name, "claim", "count", "total", "id")
    return is_named_count(column) and not column.says("past") and rest in ([], ["occ"], ["has"], ["is"])


def draft_totals(section: DraftSection, policy: Sequence[SampledColumn], time: Time) -> Outcomes:
    """Set the claim count and the cost, or find a pair of them for each cover. Return each row's claims."""
    figures = [column for column in section.free if column.is_number and not (column.is_year or column.is_row_number)]
    figures = [column for column in figures if not column.says("premium", "exposure", "past", "commission")]
    figures = [column for column in figures if column.says("claim", "cost") or not column.says("volume")]
    of_costs = [column for column in figures if _counts_its_namesake(column, figures)]
    counts = [
        column
        for column in figures
        if is_like_count(column) or column in of_costs or (is_named_count(column) and not (policy and column.may_be_id))
    ]
    counts = _of_this_year(counts, policy, time)
    amounts = [column for column in figures if is_like_cost(column) or is_named_cost(column)]
    amounts = [
        column
        for column in amounts
        if not (is_named_count(column) or (column.says("not_cost", "rating") and not column.says("claim")))
        and column not in of_costs
    ]
    costs = [column for column in amounts if is_named_cost(column) and is_like_cost(column)]

    exposure = _likely_exposure(section)
    if (stated := section.given("claim_count")) is not None:
        return _with_cost(section, stated, amounts, exposure)
    stated_costs = section.given("claim_amount")
    if stated_costs is not None:
        amounts = costs = stated_costs

    paired = [column for column in counts if column in of_costs or _has_amount(column, costs or amounts)]
    named = [
        column for column in (paired if paired or costs else counts) if is_named_count(column) or column in of_costs
    ]
    totals = without_parts(section, _without_flags(section, named or paired), paired)
    parts = [column for whole, whole_parts in totals.items() for column in whole_parts or [whole]]
    perils = _perils(parts, amounts, is_proven=any(totals.values())) or _named_perils(figures)
    if perils and stated_costs is None:
        section.fates |= dict.fromkeys(column for pair in perils for column in pair)
        claims = total_of([count for count, _ in perils])
        cost = total_of([amount for _, amount in perils])
        for column in (*totals, *(amount for amount in costs if go_together(claims, amount.figures))):
            section.leave(column, "it is the total of the covers")
        _draft_empty_values(section, [column for pair in perils for column in pair])
        return Outcomes(claims, cost, perils=perils)

    if totals:
        chosen = _draft_count(section, [*totals], amounts, exposure.figures if exposure else time.lengths)
    elif flag := _draft_flag(section, costs):
        chosen = [flag]
    elif costs:
        chosen = _ask_for_unpaired(section, [*filter(is_named_count, counts)], costs)
    else:
        chosen = _ask_for_count(section, counts, amounts)
    amounts = amounts + [column for column in totals if column not in chosen and is_like_cost(column)]
    return _with_cost(section, chosen, [column for column in amounts if column in section.free], exposure)


def _counts_its_namesake(column: SampledColumn, figures: Sequence[SampledColumn]) -> bool:
    """Return whether a column counts the claims of a cost: the two share a word, and are 0 on the same rows."""
    if not column.is_whole or column.says("cost", "reserve", "duration", "not_cost") or column.quantile(0.5) > 50:
        return False
    costs = (cost for cost in figures if cost is not column and is_named_cost(cost) and is_like_cost(cost))
    return any(_shared_words((column, cost)) and are_nil_together(column.figures, cost.figures) for cost in costs)


def _shared_words(peril: Peril) -> str:
    """Return the words that a count and an amount both have, as outpatient_visits and outpatient_cost have one."""
    count, amount = peril
    return "_".join(word for word in other_words(count.name, "claim", "count", "cost") if word in words(amount.name))


def shared_names(perils: Sequence[Peril]) -> list[str]:
    """Return the words that each count shares with its amount, or none unless they are each pair's own."""
    shared = [*map(_shared_words, perils)]
    names = differing_words(shared) if all(shared) else []
    is_own = all(name.replace("_", "").isalpha() for name in names) and len(set(names)) == len(perils)
    return names if is_own else []


def _likely_exposure(section: DraftSection) -> SampledColumn | None:
    """Return the column that is stated or named as the exposure, before any test of it."""
    named = (column for column in section.columns if column.is_number and column.says("exposure"))
    return next(iter(section.given("exposure") or named), None)


def _draft_empty_values(section: DraftSection, columns: Iterable[SampledColumn]) -> None:
    if any(column.values.all() and not (column.is_full or column in section.looked_up) for column in columns):
        section.set("empty_is_zero", True, "no row has a 0, so an empty value is one")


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
    for key in ("claim_count", "claim_amount"):
        if set(section.columns_of(key)) & set(section.looked_up) and (choice := section.withdraw(key)):
            name = section.fresh(f"{key}_or_0")
            settings = {key: name, f"columns.{name}": choice.sql_of(key)}
            section.take(Choice("", settings, None, "a row that the lookup lacks has no claims", choice.columns))
    _draft_empty_values(section, [*section.columns_of("claim_count"), *section.columns_of("claim_amount")])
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
    if within and _is_plain_count(count) and np.count_nonzero(total_of(within)) > 0.1 * np.count_nonzero(count.figures):
        return True  # In some lines most claims are nil.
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
    for column, whole in permutations(counts, 2):
        is_flag = column.values[-1] == 1 < whole.values[-1]
        if is_flag and np.sum(column.figures != (whole.figures > 0)) <= 0.02 * column.figures.sum():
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
    names = _cover_names(counts)
    amount_names = _cover_names(their_amounts)
    is_own_word = bool(names) and (names == amount_names or (all(map(is_named_count, counts)) and bool(amount_names)))
    perils = list(zip(counts, their_amounts, strict=True))
    return perils if is_proven or ((is_own_word or shared_names(perils)) and _may_be_covers(counts)) else []


def _named_perils(figures: Sequence[SampledColumn]) -> list[Peril]:
    """Return several counts with an amount each, which their names pair. Large classes have no zeros to do that."""
    amounts = [column for column in figures if is_named_cost(column) and not is_named_count(column)]
    counts = [
        column
        for column in figures
        if column.is_whole and column not in amounts and (is_named_count(column) or column.says("count"))
    ]
    by_name = {_own_words(amount): amount for amount in amounts}
    perils = [(count, by_name[name]) for count in counts if (name := _own_words(count)) and name in by_name]
    paired = [count for count, _ in perils]
    is_whole = len(perils) == len(by_name) == len(amounts) > 1 and len({amount for _, amount in perils}) == len(perils)
    is_sound = all(_within(count, [amount]) for count, amount in perils)
    return perils if is_whole and is_sound and _cover_names(paired) and _may_be_covers(paired) else []


def _own_words(column: SampledColumn) -> str:
    return "_".join(other_words(column.name, "claim", "count", "cost"))


def _cover_names(columns: Sequence[SampledColumn]) -> list[str]:
    """Return the words that set some columns apart, or none unless each has a word of its own."""
    names = differing_words([column.name for column in columns])
    are_words = all(name.replace("_", "").isalpha() for name in names) and all(map(_own_words, columns))
    is_glued = all(len(words(column.name)) == 1 for column in columns) and all(map(str.isalpha, names))
    return names if are_words or is_glued else []


def _may_be_covers(counts: Sequence[SampledColumn]) -> bool:
    """Return whether some counts may be of separate claims, and not of a whole and its part, or of other years."""
    if any(count.says("year", "total", "later", "past") for count in counts):
        return False
    names = {word for count in counts for word in words(count.name)}
    is_nested = any(_is_often_nil(whole) and holds(whole, part) for whole, part in permutations(counts, 2))
    return not is_nested and names.isdisjoint(_OF_ONE_COVER)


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
    plain = [*filter(_is_plain_count, pool)]
    pool = sorted(dict.fromkeys((growing or pool) + plain), key=lambda column: column not in plain)
    stray_costs = [
        column
        for column in amounts
        if is_like_cost(column) and np.mean(column.figures == 0) > 0.3 and column not in _within(pool[0], amounts)
    ]
    # Real claims are seldom in proportion to exposure, so only a count that falls with it belies a plain name.
    is_belied = not growing and (
        not _is_plain_count(pool[0]) or (exposure is not None and slope(pool[0].figures, exposure).is_falling)
    )
    is_doubtful = is_belied or any(_may_be_claims(column, pool[0], amounts) for column in stray_costs)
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
    return section.decide("claim_count", _WHICH, choices, is_settled=is_settled, others=_other_counts(section))


def _may_be_claims(stray: SampledColumn, count: SampledColumn, amounts: Sequence[SampledColumn]) -> bool:
    """Return whether an amount on rows with no count may be the cost of claims that the count lacks.

    Beside a plain count with its own named cost, that takes a name or the rarity of claims.
    """
    if is_named_cost(stray) or stray.topics:
        return is_named_cost(stray)
    is_plain_pair = _is_plain_count(count) and any(map(is_named_cost, _fellows(count, amounts)))
    return not is_plain_pair or is_opaque(stray.name) or bool(np.mean(stray.figures == 0) > 0.7)


def _other_counts(section: DraftSection) -> list[Choice[list[SampledColumn]]]:
    """Return a choice for each column that could count anything, so that the right one is offered whatever its name."""
    counts = [column for column in section.columns if column.is_whole and 0 <= column.values[0] < column.values[-1]]
    counts = [column for column in counts if not (column.is_year or column.is_row_number)]
    counts = [column for column in counts if column in section.free or section.fates[column]]
    counts.sort(key=lambda column: (not column.says("claim", "count"), not is_like_count(column)))
    return [Choice(str(column), {"claim_count": column}, [column]) for column in counts]


def _draft_flag(section: DraftSection, costs: Sequence[SampledColumn]) -> SampledColumn | None:
    """Count one claim for each row that says yes to having had one, and return that count as a column."""
    for column in (free for free in section.free if free.distinct == 2 and not free.is_number):
        yes = [text for text in column.counts if re.fullmatch(YES, text)]
        rest = set(other_words(column.name, "claim", "count")) - {"has", "had", "is", "made", "filed", "occurred"}
        if len(yes) == 1 and column.says("claim") and not (column.says("past") or rest):
            numbers = (column.keys == column.texts.index[column.texts == yes[0]][0]).astype(float)
            if not costs or any(go_together(numbers, cost.figures) for cost in costs):
                name = section.fresh("has_claim")
                expression = f"if({identifier(column.name)} = {literal(yes[0])}, 1, 0)"
                why = f"{column} says whether a row has a claim, so several count as one"
                section.take(Choice("", {"claim_count": name, f"columns.{name}": expression}, None, why, [column]))
                return replace(column, name=name, numbers=numbers)
    return None


def _ask_for_unpaired(
    section: DraftSection, named: Sequence[SampledColumn], costs: Sequence[SampledColumn]
) -> list[SampledColumn]:
    """Ask whether a column that is named as the count is that, where some rows have a cost without it."""
    has_cost = total_of(costs) > 0
    near = [column for column in named if has_cost.any() and np.mean(column.figures[has_cost] > 0) > 0.8]
    choices = [Choice(str(column), {"claim_count": column}, [column]) for column in near]
    none: Choice[list[SampledColumn]] = Choice("none of these", {}, [])
    is_settled = not (near or any(map(_is_plain_count, named)))
    return section.decide("claim_count", _WHICH, [*choices, none], is_settled=is_settled, others=_other_counts(section))


def _ask_for_count(
    section: DraftSection, counts: Sequence[SampledColumn], amounts: Sequence[SampledColumn]
) -> list[SampledColumn]:
    """Ask which column is the claim count, where no name and no amount says, and any whole number could be."""
    small = [column for column in counts if not column.topics - {"count", "id"}]
    small.sort(key=lambda column: (column.distinct < 3, column.figures.mean()))
    large = [] if any(map(_is_often_nil, counts)) else [column for column in amounts if column.is_whole]
    choices = [Choice(str(column), {"claim_count": column}, [column]) for column in dict.fromkeys(small + large)]
    none: Choice[list[SampledColumn]] = Choice("none of these", {}, [])
    is_settled = not choices and bool(amounts)
    others = _other_counts(section)
    return section.decide("claim_count", _WHICH, [*choices, none], is_settled=is_settled or not others, others=others)
