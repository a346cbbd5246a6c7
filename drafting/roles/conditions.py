"""Columns that say which rows count, and in which currency."""

import re
from collections.abc import Sequence

import numpy as np

from ...common.wording import listing, quoted
from ...estimators.basics.inputs import Floats
from ...extracts.unread import VOID
from ...extracts.values.currencies import currency_named
from ...sql import identifier, literal
from ..sample.columns import SampledColumn
from ..sections import Choice, DraftSection, sum_sql

_FEW_VALUES = 40
_YES = r"(?i)1|y|yes|true|t|x|o|oui|j|ja|s|si|sí"
_WAYS = ("*", 1), ("/", -1)


def draft_status(section: DraftSection, accepted: list[str]) -> None:
    """Ask about a column that marks some rows as void. Whether a denied claim counts is the actuary's to say."""
    for column in (each for each in section.free if 0 < each.distinct < _FEW_VALUES):
        is_status = section.name == "claims" or column.says("outcome") or not column.topics - {"policy"}
        pattern = _YES if column.says("void") and section.name == "claims" and column.distinct <= 2 else VOID
        if is_status and (void := [each for each in column.counts if re.fullmatch(pattern, each)]):
            where = f"coalesce({identifier(column.name)}, '') not in ({', '.join(map(literal, void))})"
            choices = [
                Choice("leave them out", {"where": where}, False, reads=[column]),
                Choice("count them", {}, True),
            ]
            rows = sum(column.counts[each] for each in void) / len(column.keys)
            text = f"{column} is {listing(map(quoted, void))} on {rows:.0%} of the rows. Do those count?"
            if section.decide("where", text, choices, is_settled=False):
                section.leave(column, "every row counts")
                accepted.append("status_column")
            return


def draft_currency(section: DraftSection, key: str, figures: Floats | None) -> None:
    """Bring a key's amounts to one currency. Of multiplying and dividing by a rate, the right one makes them alike."""
    column = next((each for each in section.columns if len(_currencies(each)) > 1), None)
    entry = next((each for each in section.entries if isinstance(each, Choice) and key in each.settings), None)
    if not (column and entry) or figures is None:
        return
    section.entries.remove(entry)
    name, total = (
        section.fresh(f"{key}_converted"),
        entry.settings.get(f"columns.{entry.settings[key]}", sum_sql(entry.columns)),
    )

    def converted(label: str, how: str, *reads: SampledColumn) -> Choice[None]:
        why = f"the amounts are in the currency of {column}"
        return Choice(label, {key: name, f"columns.{name}": f"({total}) {how}"}, None, why, [column, *reads])

    rates = [each for each in section.columns if _is_rate(each, column)]
    ways = [(_spread(column, figures * rate.numbers**power), sign, rate) for rate in rates for sign, power in _WAYS]
    ways.sort(key=lambda each: each[0])
    cases = " ".join(f"when {literal(each)} then {'RATE' if at else 1}" for at, each in enumerate(column.counts))
    choices = [
        *(converted(f"{sign} {rate}", f"{sign} {identifier(rate.name)}", rate) for _, sign, rate in ways),
        Choice("as they are, being converted already", entry.settings, None, reads=[column]),
        converted("by rates that you write in place of RATE", f"* case {identifier(column.name)} {cases} end"),
    ]
    is_settled = len(rates) == 1 and ways[1][0] > 1 and ways[0][0] < min(ways[1][0], _spread(column, figures)) / 2
    text = f"{column} has {listing(_currencies(column))}. How are the amounts brought to one currency?"
    section.decide(f"{key}_currency", text, choices, is_settled=is_settled)


def _currencies(column: SampledColumn) -> Sequence[str]:
    names = [*map(currency_named, column.counts)] if not column.is_number and column.distinct < _FEW_VALUES else []
    return sorted({each for each in names if each}) if 2 * names.count(None) < len(names) else []


def _is_rate(column: SampledColumn, currency: SampledColumn) -> bool:
    """A rate is 1 for one currency, and about the same on all rows of any other."""
    if not (column.is_number and column.is_full and column.values[0] > 0):
        return False
    logs = [np.log(column.numbers[currency.codes == code]) for code in np.unique(currency.codes)]
    logs = [each[np.isfinite(each)] for each in logs]
    return (
        column.distinct > 1
        and all(np.ptp(each) < 0.7 for each in logs if len(each))
        and any(len(each) and not each.any() for each in logs)
    )


def _spread(currency: SampledColumn, amounts: Floats) -> float:
    """Return the log of how far apart the currencies' typical amounts are."""
    own = (amounts[(currency.codes == code) & (amounts > 0)] for code in np.unique(currency.codes))
    return float(np.ptp([np.log(np.median(each)) for each in own if len(each)] or [0]))
