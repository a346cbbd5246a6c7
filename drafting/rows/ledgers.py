"""A ledger of claims, in which a column says whether a row is a payment, a reserve or a recovery."""

from collections.abc import Mapping

from ...common.wording import listing, quoted
from ...estimators.basics.inputs import Floats
from ...sql import identifier, literal
from ..sample.columns import SampledColumn, joint, repeats
from ..sample.patterns import entry_of
from ..sections import ANSWERED, Choice, DraftSection
from .entries import ClaimId

_MOST_TYPES = 30
_LETTERS = {"R": "reserve", "O": "reserve", "E": "reserve", "S": "recovery", "RC": "recovery", "RV": "reserve"}
"""What the short codes of a ledger most often stand for, where P stands for a payment."""


def draft_ledger(section: DraftSection, claim: ClaimId | None, cost: Floats, accepted: dict[str, str]) -> None:
    """Ask how a ledger's entries make up the cost, unless their signs already allow for what they are."""
    if claim and not claim.has_repeats:
        return
    for column in (free for free in section.free if 1 < free.distinct <= _MOST_TYPES and not free.is_number):
        entries = _entries(column)
        varies = not claim or repeats(joint([column], claim.keys)) < repeats(claim.keys)
        if entries and varies and len(entries) < column.distinct and not column.says("outcome"):
            _draft_types(section, column, entries, cost, accepted)
            section.leave(column, "it says what kind of entry a row is")
            return


def _entries(column: SampledColumn) -> dict[str, str]:
    """Return the kind of entry that each of a column's values stands for, but for payments."""
    if "P" in column.counts and column.says("code", "transaction") and all(len(text) <= 2 for text in column.counts):
        return {text: _LETTERS[text] for text in column.counts if text in _LETTERS}
    return {text: kind for text in column.counts if (kind := entry_of(text))}


def _draft_types(
    section: DraftSection, column: SampledColumn, entries: Mapping[str, str], cost: Floats, accepted: dict[str, str]
) -> None:
    amounts = {text: cost[column.keys == column.texts.index[column.texts == text][0]] for text in entries}
    reserves = [text for text, kind in entries.items() if kind == "reserve"]
    recovered = [text for text, kind in entries.items() if kind == "recovery" and amounts[text].sum() > 0]
    are_changes = any(amounts[text].min() < 0 for text in reserves)
    if not recovered and (are_changes or not reserves):
        return
    setting = section.withdraw("amount")
    if not setting:  # The cost is itself in question. A run gives notice of the entries once it is chosen.
        return
    name = section.fresh("net_amount")
    kept = {key: value for key, value in setting.settings.items() if key == "reserve"}

    def signed(label: str, signs: Mapping[str, int], more: Mapping[str, object]) -> Choice[bool]:
        cases = " ".join(f"when {literal(text)} then {sign}" for text, sign in signs.items())
        expression = f"({setting.sql_of('amount')}) * case {identifier(column.name)} {cases} else 1 end"
        settings = {"amount": name, f"columns.{name}": expression, **kept, **more}
        return Choice(label, settings, False, reads=[column, *setting.columns])

    less = dict.fromkeys(recovered, -1)
    unreserved = dict.fromkeys(reserves, 0)
    net = "payments less recoveries" if recovered else "payments"
    choices = [signed(f"{net} with no reserves", unreserved | less, {})] if reserves else []
    if recovered:
        label = f"{net} plus the changes in reserve" if reserves else net
        choices.insert(0 if are_changes else len(choices), signed(label, less, {}))
    if reserves and not (are_changes or kept) and section.has("id"):
        balance = section.fresh("reserve_standing")
        is_reserve = f"{identifier(column.name)} in ({', '.join(map(literal, reserves))})"
        more = {"reserve": balance, f"columns.{balance}": f"if({is_reserve}, {setting.sql_of('amount')}, null)"}
        choices.insert(1, signed(f"{net} plus each claim's latest reserve", unreserved | less, more))
    if recovered:
        choices.append(signed("payments alone", unreserved | dict.fromkeys(recovered, 0), {}))
    choices.append(Choice("every row added as it is", setting.settings, True, reads=setting.reads))
    text = f"{column} is {listing(map(quoted, [*reserves, *recovered]))} on some rows. Which entries are the cost?"
    section.stated.pop("amount", None)
    if section.decide("entries", text, choices, is_settled=False):
        accepted["ledger_types"] = ANSWERED
