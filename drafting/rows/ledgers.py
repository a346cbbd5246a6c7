"""A ledger of claims, in which a column says whether a row is a payment, a reserve or a recovery."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...common.wording import listing, quoted
from ...estimators.basics.inputs import Floats
from ...sql import identifier, literal
from ..sample.columns import SampledColumn, joint, repeats
from ..sample.patterns import entry_of
from ..sections import ANSWERED, Choice, DraftSection
from .entries import ClaimId

_MOST_TYPES = 30
_MOST_TRIED = 4
"""Of the types that are not known, this many are each offered as a reserve and as a recovery."""
_PAYMENT = re.compile(
    r"(?i)^p$|pa(y|id|ie|go)|pmt|indemn|expens|\bfees?\b|legal|settle|zahl|r.gl|che(ck|que)|transfer|bacs|\bach\b|wire"
)
"""A pattern for the types of entry that are plainly payments."""
_LETTERS = {"R": "reserve", "O": "reserve", "E": "reserve", "S": "recovery", "RC": "recovery", "RV": "reserve"}
"""What the short codes of a ledger most often stand for, where P stands for a payment."""


def draft_ledger(section: DraftSection, claim: ClaimId | None, cost: Floats, accepted: dict[str, str]) -> None:
    """Ask how a ledger's entries make up the cost, unless their signs already allow for what they are."""
    if claim and not claim.has_repeats:
        return
    for column in (free for free in section.free if 1 < free.distinct <= _MOST_TYPES and _may_be_type(free)):
        entries = _entries(column)
        varies = not claim or repeats(joint([column], claim.keys)) < repeats(claim.keys)
        if not varies or column.says("outcome") or len(entries) == column.distinct:
            continue
        unknown = _unknown_types(column, entries, cost)
        is_typed = column.says("code", "transaction") or any(map(_PAYMENT.search, column.counts))
        if entries or (unknown and is_typed and claim and not _are_valuations(section)):
            _draft_types(section, column, entries, unknown, cost, accepted)
            section.leave(column, "it says what kind of entry a row is")
            return


def _may_be_type(column: SampledColumn) -> bool:
    return not (column.is_number or column.is_date) or (column.says("transaction") and column.says("code"))


def _are_valuations(section: DraftSection) -> bool:
    """Return whether it is settled that a claim's rows are not added up."""
    kinds = [entry.settings.get("rows") for entry in section.entries if isinstance(entry, Choice)]
    return "valuations" in kinds or not section.has("rows")


def _unknown_types(column: SampledColumn, entries: Mapping[str, str], cost: Floats) -> list[str]:
    """Return the types that are known neither as payments nor as anything else, and whose signs do not tell."""
    others = [text for text in column.counts if text not in entries and not _PAYMENT.search(text)]
    return [text for text in others if np.mean(_amounts_of(column, text, cost) < 0) < 0.05]


def _amounts_of(column: SampledColumn, text: str, cost: Floats) -> Floats:
    return np.asarray(cost[column.keys == column.texts.index[column.texts == text][0]])


def _entries(column: SampledColumn) -> dict[str, str]:
    """Return the kind of entry that each of a column's values stands for, but for payments."""
    if "P" in column.counts and column.says("code", "transaction") and all(len(text) <= 2 for text in column.counts):
        return {text: _LETTERS[text] for text in column.counts if text in _LETTERS}
    return {text: kind for text in column.counts if (kind := entry_of(text))}


class _Ledger(NamedTuple):
    """A column of types of entry, with the setting of the amount that it types."""

    section: DraftSection
    column: SampledColumn
    setting: Choice[object]

    def signed(self, label: str, signs: Mapping[str, int | str], more: Mapping[str, object]) -> Choice[bool]:
        """Return the choice that multiplies the amounts of some types by a sign each."""
        name = self.section.fresh("net_amount")
        kept = {key: value for key, value in self.setting.settings.items() if key == "reserve"}
        cases = " ".join(f"when {literal(text)} then {sign}" for text, sign in signs.items())
        expression = f"({self.setting.sql_of('amount')}) * case {identifier(self.column.name)} {cases} else 1 end"
        settings = {"amount": name, f"columns.{name}": expression, **kept, **more}
        return Choice(label, settings, False, reads=[self.column, *self.setting.columns])

    def readings(self, reserves: list[str], recovered: list[str], *, are_changes: bool) -> list[Choice[bool]]:
        """Return the costs that can be made of payments, of some types of reserve and of some types of recovery."""
        less = dict.fromkeys(recovered, -1)
        unreserved = dict.fromkeys(reserves, 0)
        net = "payments less recoveries" if recovered else "payments"
        choices = [self.signed(f"{net} with no reserves", unreserved | less, {})] if reserves else []
        if recovered:
            label = f"{net} plus the changes in reserve" if reserves else net
            choices.insert(0 if are_changes else len(choices), self.signed(label, less, {}))
        if reserves and not (are_changes or "reserve" in self.setting.settings) and self.section.has("id"):
            balance = self.section.fresh("reserve_standing")
            is_reserve = f"{identifier(self.column.name)} in ({', '.join(map(literal, reserves))})"
            more = {
                "reserve": balance,
                f"columns.{balance}": f"if({is_reserve}, {self.setting.sql_of('amount')}, null)",
            }
            choices.insert(1, self.signed(f"{net} plus each claim's latest reserve", unreserved | less, more))
        if recovered:
            choices.append(self.signed("payments alone", unreserved | dict.fromkeys(recovered, 0), {}))
        return choices


def _draft_types(
    section: DraftSection,
    column: SampledColumn,
    entries: Mapping[str, str],
    unknown: list[str],
    cost: Floats,
    accepted: dict[str, str],
) -> None:
    """Ask which entries are the cost. A type that is `unknown` is offered as a reserve and as a recovery too."""
    amounts = {text: _amounts_of(column, text, cost) for text in entries}
    reserves = [text for text, kind in entries.items() if kind == "reserve"]
    recovered = [text for text, kind in entries.items() if kind == "recovery" and amounts[text].sum() > 0]
    are_changes = any(amounts[text].min() < 0 for text in reserves)
    is_misread = bool(recovered or (reserves and not are_changes))
    if len(unknown) + len(entries) == column.distinct and len(unknown) == 1:  # Some type has to be the payments.
        unknown = []
    if not (is_misread or unknown):
        return
    setting = section.withdraw("amount")
    if not setting:  # The cost is itself in question. A run gives notice of the entries once it is chosen.
        return
    ledger = _Ledger(section, column, setting)
    as_it_is = Choice("every row added as it is", setting.settings, True, reads=setting.reads)
    choices = ledger.readings(reserves, recovered, are_changes=are_changes) if is_misread else []
    choices.append(as_it_is)
    for text in unknown[:_MOST_TRIED]:
        as_reserve = ledger.readings([*([] if are_changes else reserves), text], recovered, are_changes=False)[:2]
        as_recovery = ledger.readings(reserves, [*recovered, text], are_changes=are_changes)[:1]
        for kind, readings in (("reserve", as_reserve), ("recovery", as_recovery)):
            choices += [replace(choice, label=f"{quoted(text)} is a {kind}: {choice.label}") for choice in readings]
    by_hand = "as you write in place of each SIGN: 1 to add a type, -1 to take it off, 0 to leave it out"
    choices.append(ledger.signed(by_hand, dict.fromkeys(column.counts, "SIGN"), {}))
    kinds = dict.fromkeys(column.counts, "payment") | dict.fromkeys(unknown, "not known") | dict(entries)
    types = listing((f"{quoted(text)} ({kind})" for text, kind in kinds.items()), _MOST_TYPES)
    section.stated.pop("amount", None)
    if section.decide("entries", f"{column} has {types}. Which entries are the cost?", choices, is_settled=False):
        accepted["ledger_types"] = ANSWERED
