"""Columns that say which rows count, and in which currency."""

import re
from collections.abc import Sequence

import numpy as np

from ...common.wording import listing, quoted
from ...estimators.basics.inputs import Floats
from ...extracts.unread.rows import VOID
from ...extracts.values.currencies import currency_named
from ...sql import identifier, literal
from ..sample.columns import SampledColumn
from ..sample.vocabulary import YES
from ..sections import ANSWERED, Choice, DraftSection

_FEW_VALUES = 40
_WAYS = ("*", 1), ("/", -1)
"""The ways to apply an exchange rate: the SQL operator, and the power of the rate."""


def draft_status(section: DraftSection, accepted: dict[str, str]) -> None:
    """Ask about a column that marks some rows as void. Whether a denied claim counts is the actuary's to say."""
    for column in (free for free in section.free if 0 < free.distinct < _FEW_VALUES):
        is_status = section.name == "claims" or column.says("outcome") or not column.topics - {"policy"}
        pattern = YES if column.says("void") and section.name == "claims" and column.distinct <= 2 else VOID
        if (
            is_status
            and not section.has("where")
            and (void := [text for text in column.counts if re.fullmatch(pattern, text)])
        ):
            where = f"coalesce({identifier(column.name)}, '') not in ({', '.join(map(literal, void))})"
            choices = [
                Choice("leave them out", {"where": where}, False, reads=[column]),
                Choice("count them", {}, True),
            ]
            share = sum(column.counts[text] for text in void) / len(column.keys)
            text = f"{column} is {listing(map(quoted, void))} on {share:.0%} of the rows. Do those count?"
            if section.decide("where", text, choices, is_settled=False):
                section.leave(column, "every row counts")
                accepted["status_column"] = ANSWERED
            return


def draft_currency(section: DraftSection, key: str, figures: Floats | None) -> None:
    """Bring a key's amounts to one currency. Of multiplying and dividing by a rate, the right one makes them alike."""
    column = next((candidate for candidate in section.columns if len(_currencies(candidate)) > 1), None)
    setting = section.withdraw(key) if column and figures is not None else None
    if not (column and setting) or figures is None:
        return
    totals = {name: setting.sql_of(name) for name in (key, "reserve") if name in setting.settings}

    def converted(label: str, how: str, *reads: SampledColumn) -> Choice[None]:
        why = f"the amounts are in the currency of {column}"
        settings: dict[str, str] = {}
        for role, total in totals.items():
            name = section.fresh(f"{role}_converted")
            settings |= {role: name, f"columns.{name}": f"({total}) {how}"}
        return Choice(label, settings, None, why, [column, *reads, *setting.columns])

    rates = [candidate for candidate in section.columns if _is_rate(candidate, column)]
    ways = [(_spread(column, figures * rate.numbers**power), sign, rate) for rate in rates for sign, power in _WAYS]
    ways.sort(key=lambda way: way[0])
    spreads = [spread for spread, _, _ in ways]
    cases = " ".join(
        f"when {literal(currency)} then {'RATE' if place else 1}" for place, currency in enumerate(column.counts)
    )
    choices = [
        *(converted(f"{sign} {rate}", f"{sign} {identifier(rate.name)}", rate) for _, sign, rate in ways),
        Choice("as they are, being converted already", setting.settings, None, reads=[column]),
        converted("by rates that you write in place of RATE", f"* case {identifier(column.name)} {cases} end"),
    ]
    is_settled = len(rates) == 1 and spreads[1] > 1 and spreads[0] < min(spreads[1], _spread(column, figures)) / 2
    text = f"{column} has {listing(_currencies(column))}. How are the amounts brought to one currency?"
    section.decide(f"{key}_currency", text, choices, is_settled=is_settled)


def _currencies(column: SampledColumn) -> Sequence[str]:
    """Return the currencies that a column names, or none unless most of its values name one."""
    names = [*map(currency_named, column.counts)] if not column.is_number and column.distinct < _FEW_VALUES else []
    return sorted({name for name in names if name}) if 2 * names.count(None) < len(names) else []


def _is_rate(column: SampledColumn, currency: SampledColumn) -> bool:
    """Return whether a column is an exchange rate: 1 for one currency, and about the same on all rows of any other."""
    if not (column.is_number and column.is_full and column.values[0] > 0):
        return False
    logs_by_currency = [np.log(column.numbers[currency.codes == code]) for code in np.unique(currency.codes)]
    logs_by_currency = [logs[np.isfinite(logs)] for logs in logs_by_currency]
    return (
        column.distinct > 1
        and all(np.ptp(logs) < 0.7 for logs in logs_by_currency if len(logs))
        and any(len(logs) and not logs.any() for logs in logs_by_currency)
    )


def _spread(currency: SampledColumn, amounts: Floats) -> float:
    """Return the log of how far apart the currencies' typical amounts are."""
    by_currency = (amounts[(currency.codes == code) & (amounts > 0)] for code in np.unique(currency.codes))
    return float(np.ptp([np.log(np.median(group)) for group in by_currency if len(group)] or [0]))
