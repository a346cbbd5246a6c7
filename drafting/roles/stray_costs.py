"""Columns that are named as costs, and that the drafted cost does not have. None is dropped unasked."""

from collections.abc import Sequence

from ...common.wording import listing
from ..sample.columns import SampledColumn
from ..sample.signs import are_nil_together, is_like_cost
from ..sections import ANSWERED, Choice, DraftSection, written
from .exclusions import IS_A_COST


def draft_stray_costs(section: DraftSection, key: str | None, *, has_covers: bool) -> None:
    """Ask about the columns that are left out only for being costs. `key` is the section's key for the cost, if any."""
    strays = [column for column, why in section.fates.items() if why == IS_A_COST]
    is_asked = any(question.key == key for question in section.questions)
    is_answered = any(key in choice.settings and choice.why == ANSWERED for choice in section.taken())
    if not strays or is_asked or is_answered or key in section.stated:
        return
    text = f"The cost as drafted does not have {listing(strays, 4)}. Is that part of the claims' cost?"
    is_derived = any(key and isinstance(choice.settings.get(key), str) for choice in section.taken())
    if has_covers or is_derived or not key:
        choices = [Choice("no", {}, None), Choice("yes, and you will write it into the draft", {}, None)]
        section.decide("other_costs", text, choices, is_settled=False)
        return

    costs = section.columns_of(key)
    counts = section.columns_of("claim_count")
    kept = dict(setting.settings) if (setting := section.withdraw(key)) else {}
    their_counts = _counts_of(section, strays) if counts and "claim_count" not in section.stated else []
    is_plain = any(isinstance(choice.settings.get("claim_count"), SampledColumn) for choice in section.taken())
    added: dict[str, object] = {key: written([*costs, *strays])}
    if their_counts and is_plain and (counted := section.withdraw("claim_count")):
        kept |= counted.settings
        added["claim_count"] = [*counts, *their_counts]
    choices = [Choice("no", kept, None), Choice(f"yes, add {listing(strays, 4)}", kept | added, None)]
    if "claim_count" in added or not costs:
        choices.reverse()
    if len(strays) > 1:
        choices += [Choice(f"only {cost}", kept | {key: written([*costs, cost])}, None) for cost in strays]
    section.decide(key, text, choices, is_settled=False)


def _counts_of(section: DraftSection, costs: Sequence[SampledColumn]) -> list[SampledColumn]:
    """Return a count that is left out for each of some costs, or none unless each has exactly one."""
    unused = [column for column, why in section.fates.items() if why and column.is_whole and column not in costs]
    unused = [column for column in unused if not is_like_cost(column)]
    counts = [[column for column in unused if are_nil_together(column.figures, cost.figures)] for cost in costs]
    return [*dict.fromkeys(count for [count] in counts)] if all(len(found) == 1 for found in counts) else []
