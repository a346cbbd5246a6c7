"""What tells apart the risks of one policy, such as its vehicles or its covers."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..roles.times import Time
from ..sample.columns import SampledColumn, joint, repeats
from ..sample.patterns import is_named_cover, is_named_issue, is_named_risk, is_named_thing
from ..sample.signs import FEW
from ..sections import Choice, DraftSection, Question, written


def draft_risk(section: DraftSection, time: Time, policy: Sequence[SampledColumn]) -> list[SampledColumn]:
    """Set what tells a policy's vehicles or covers apart, where it has rows for several at once. Return those columns.

    Rows that start together are separate risks. One that starts within another may be added to it, or replace it.
    """
    risk = section.columns_of("risk")
    if not policy or "risk" in section.stated:
        return risk
    when = [column for column in (time.start, time.year) if column]
    named = [column for column in section.free if column.is_full and (is_named_risk(column) or is_named_cover(column))]
    for column in sorted(named, key=is_named_cover):
        key = [*policy, *risk]
        repeated = repeats(joint([*key, *when]))
        told_apart = repeated - repeats(joint([*key, *when, column]))
        if told_apart > 0 and (is_named_risk(column) or told_apart > 0.5 * repeated):
            risk = [*risk, column]
            section.withdraw("risk")
            section.set("risk", written(risk), f"it alone sets {told_apart:.0%} of the rows apart from their policy's")
    return risk or _draft_later_risk(section, time, policy)


def _draft_later_risk(section: DraftSection, time: Time, policy: Sequence[SampledColumn]) -> list[SampledColumn]:
    """Ask whether a row that starts within another is a further risk, where some column may name one."""
    restarts = overlaps(time, policy)
    further: list[SampledColumn] = []
    doubtful: list[SampledColumn] = []
    for column in section.free if len(restarts) else []:
        if not column.is_full or column.is_date or column.is_row_number or is_named_issue(column):
            continue
        told_apart = 1 - len(overlaps(time, [*policy, column])) / len(restarts)
        if told_apart > 0 and (is_named_risk(column) or (restarts.any() and _counts_from_one(column, time, policy))):
            further.append(column)
        elif told_apart > 0 and restarts.any() and (is_named_thing(column) or (told_apart > 0.5 and _is_id(column))):
            doubtful.append(column)
    if not (further or doubtful):
        return []
    further.sort(key=lambda column: (not is_named_risk(column), not is_named_thing(column)))
    columns = further + doubtful
    choices = [
        Choice(f"a further risk, by {column}" if len(columns) > 1 else "a further risk", {"risk": column}, [column])
        for column in columns
    ]
    choices.insert(len(further), Choice("one that replaces the earlier", {}, []))
    text = f"A row with another {columns[0]} starts within a row of its policy. What is it?"
    risk = section.decide("risk", text, choices, is_settled=False)
    for column in filter(is_named_risk, columns):
        section.leave(column, "it names a risk")
    for column in (column for column in doubtful if column not in risk):  # It may still be a factor.
        section.fates.pop(column, None)
    return risk


def _counts_from_one(column: SampledColumn, time: Time, policy: Sequence[SampledColumn]) -> bool:
    """Return whether a policy's first row nearly always has the column's lowest value, which is like 1, V1 or A."""
    if not time.start or (column.is_number and not column.is_whole) or column.says("claim", "cost", "premium"):
        return False
    rows = pd.DataFrame({"policy": joint(policy), "start": time.start.days, "key": column.keys})
    firsts = rows[rows["start"] == rows.groupby("policy")["start"].transform("min")]
    lowest = min(column.counts, key=lambda text: (len(text), text))
    has_lowest = (firsts["key"] == column.texts.index[column.texts == lowest][0]).groupby(firsts["policy"]).any()
    is_first = lowest in ("0", "A", "a") or bool(re.fullmatch(r"\D*0*1", lowest))
    return is_first and bool(has_lowest.mean() > 0.9)


def _is_id(column: SampledColumn) -> bool:
    """Return whether a column has nearly as many values as rows, and a name that makes it nothing but an id."""
    is_plain = not column.topics - {"id", "count"} and not (column.is_number and not column.says("id"))
    has_many_values = column.distinct > max(len(column.keys) / 5, FEW)
    return column.may_be_id and is_plain and has_many_values and repeats(column.keys) > 0


def endorse_if_replaced(section: DraftSection) -> None:
    """Make an open question's choice of no further risk set the rows as endorsements, or both rows would count."""
    for place, entry in enumerate(section.entries):
        if isinstance(entry, Question) and entry.key == "risk" and entry.choices[0].settings:
            choices = [
                replace(choice, settings=choice.settings or {"rows": "endorsements"}) for choice in entry.choices
            ]
            section.entries[place] = entry._replace(choices=choices)


def overlaps(time: Time, key: Sequence[SampledColumn]) -> np.ndarray:
    """Return, for each row that overlaps the one before it of its key, whether it starts later and ends with it."""
    if not (time.start and time.end):
        return np.zeros(0, bool)
    rows = pd.DataFrame({"key": joint(key), "start": time.start.days, "end": time.end.days})
    rows = rows.sort_values(["key", "start"])
    before = rows.shift().where(rows["key"].duplicated())
    restarts = (rows["start"] > before["start"]) & (rows["end"] == before["end"])
    return restarts[rows["start"] < before["end"] - 1].to_numpy()
