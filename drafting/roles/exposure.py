"""Which column is the exposure: the one to which claims are proportional. It may be in days or months."""

import re
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...estimators.basics.inputs import Floats
from ...sql import identifier
from ..sample.columns import SampledColumn
from ..sample.signs import FEW, Slope, slope
from ..sample.vocabulary import is_opaque, other_words, words
from ..sections import STATED, Choice, DraftSection
from .costs import AmountChoice, others_for
from .times import Time
from .totals import Outcomes

_UNITS = {1: "years", 12: "months", 365: "days"}
_UNIT_NAMES = {**_UNITS, 52: "weeks"}
_OF_EXPOSURE = (
    r"risk|risque|insured|assur\w*|active|force|weights?|wt|frac\w*|units?|period\w*|term|car|vehicle|house"
    r"|enrol\w*|eligib\w*|member|couver\w*|versichert\w*|cubiert\w*"
)
"""The other words that a plain name of the exposure may have, as in "days in force"."""


class _Merit(IntEnum):
    """How strong the evidence is that a column is the exposure.

    The best column is taken unasked if it is at least likely, and no other is as good.
    """

    POSSIBLE = 1
    LIKELY = 2
    NAMED = 3
    TESTED = 4
    DATED = 5


ScoredUnit = tuple[_Merit, int]
"""A candidate exposure column's merit, and its units in a year: 1, 12 or 365."""


class _Rank(NamedTuple):
    """What orders the candidates for the exposure. Of two, the greater is the better."""

    merit: _Merit
    is_earned: bool
    is_total: bool
    has_likely_unit: bool


def draft_exposure(
    section: DraftSection, time: Time, outcomes: Outcomes, policy: Sequence[SampledColumn]
) -> Floats | None:
    """Set the exposure, and return each row's. With None, the dates give it, or each row is a year."""
    policy = [column for column in policy if not column.is_row_number]
    are_classes = bool(not policy and np.mean(outcomes.claims > 0) > 0.5)
    if (stated := section.given("exposure")) is not None:
        if not stated:
            return None
        unit = _named_unit(stated[0]) or (None if are_classes else _unit(stated[0])) or 1
        return section.take(_choice(section, stated[0], unit, STATED))
    if section.has("exposure"):
        return section.columns_of("exposure")[0].figures
    undecided: list[SampledColumn] = []
    if are_classes:
        undecided = [
            column
            for question in section.questions
            for choice in question.choices
            if question.key in ("claim_count", "claim_amount", "year") and not choice.is_remote
            for column in choice.columns
        ]
    candidates = []
    for column in dict.fromkeys(section.free + undecided):
        is_filled = column.is_full or _is_time_covered(column)
        if column.is_number and is_filled and not (column.is_year or column.is_row_number):
            candidates += _candidates(section, column, time, outcomes.claims, policy, are_classes=are_classes)
    candidates.sort(key=lambda candidate: candidate[0], reverse=True)
    ranks = [rank for rank, _ in candidates]
    choices = [choice for _, choice in candidates]
    is_settled = bool(ranks) and ranks[0].merit >= _Merit.LIKELY and ranks[0] not in ranks[1:]
    is_settled = is_settled and (
        not undecided or (ranks[0].merit >= _Merit.NAMED and not {*choices[0].columns} & {*undecided})
    )
    if are_classes and (count := outcomes.count) and not is_settled:
        # A table of mean costs, with nothing else that its counts go with, is a table of severities.
        is_settled = not (choices or undecided) and any(
            cost.says("average") for cost in section.columns_of("claim_amount")
        )
        why = "the rows are classes with a mean cost and no other size, so rates are for each claim"
        choices.append(
            Choice(
                f"{count} itself, for a rate per claim", {"exposure": count}, count.figures, why if is_settled else ""
            )
        )
    if not choices:
        return None
    plain = Choice("the dates" if time.end else "a year for each row", {}, None)
    others = others_for("exposure", section.free)
    chosen = section.decide(
        "exposure", "Which is the exposure?", [*choices, plain], is_settled=is_settled, others=others
    )
    for rank, choice in candidates:
        if rank.merit >= _Merit.LIKELY:
            for column in choice.columns:
                section.leave(column, "it is another measure of the exposure")
    return chosen


def _candidates(
    section: DraftSection,
    column: SampledColumn,
    time: Time,
    claims: Floats,
    policy: Sequence[SampledColumn],
    *,
    are_classes: bool,
) -> list[tuple[_Rank, AmountChoice]]:
    """Return each way in which a column of numbers could be the exposure, with its rank."""
    if _is_log(column, claims):
        return [
            (
                _Rank(_Merit.LIKELY, is_earned=False, is_total=False, has_likely_unit=False),
                _exponential(section, column),
            )
        ]
    if column.values[-1] <= 0:
        return []
    power = slope(claims, np.abs(column.figures))
    is_volume = column.says("volume", "payroll") and column.values[-1] > 1.1 and not column.says("claim", "past")
    # Where most members claim, as in health, their rows pass for classes. A time of up to a year shows otherwise.
    is_a_members_time = _is_time_covered(column) and _unit(column) is not None
    if not column.is_full:
        readings = []
    elif are_classes and not (time.end or is_a_members_time):
        readings = _as_size(column, power, claims)
    elif is_volume and not (time.end or is_a_members_time) and power.is_proportional and column.distinct > 2:
        # On a policy's row, a number of vehicles is as often a factor.
        is_size = column.says("exposure") or (not policy and power.power > 0.6)
        readings = [(_Merit.NAMED if is_size else _Merit.POSSIBLE, 1)]
    else:
        readings = _as_time(column, power, time)
    if not readings and _is_time_covered(column) and (is_a_members_time or not time.end):
        readings = [(_Merit.POSSIBLE, _named_unit(column) or _unit(column) or 1)]
    is_like_days = column.is_whole and column.quantile(0.5) > 12 and column.says("duration") and len(readings) > 1
    candidates = []
    for merit, unit in readings:
        why = f"it agrees with the dates, and {power}" if merit == _Merit.DATED else str(power)
        if merit in (_Merit.NAMED, _Merit.LIKELY) and not power.is_proportional:
            why = f"by its name and values; {power}"
        rank = _Rank(merit, column.says("earned"), column.says("total"), unit == (365 if is_like_days else 1))
        candidates.append((rank, _choice(section, column, unit, why)))
    return candidates


def _choice(section: DraftSection, column: SampledColumn, unit: int, why: str) -> AmountChoice:
    if unit == 1:
        return Choice(str(column), {"exposure": column}, column.figures, why)
    name = section.fresh("years_on_risk")
    settings = {"exposure": name, f"columns.{name}": f"{identifier(column.name)} / {unit}"}
    return Choice(f"{column}, in {_UNIT_NAMES[unit]}", settings, column.figures / unit, why, [column])


def _is_log(column: SampledColumn, claims: Floats) -> bool:
    """Return whether a column is the log of a time of up to a year, as a GLM's offset is."""
    is_below_a_year = column.values[0] < -0.5 and abs(column.quantile(0.995)) < 0.05 and not column.is_whole
    if not is_below_a_year:
        return False
    power = slope(claims, np.exp(np.minimum(column.figures, 1)))
    is_named = re.search(r"(?i)^(ln|log)|offset", column.name) and np.mean(column.figures == 0) > 0.1
    return power.may_be_proportional or (bool(is_named) and not power.is_falling)


def _exponential(section: DraftSection, column: SampledColumn) -> AmountChoice:
    name = section.fresh("years_on_risk")
    why = f"{column} is the log of a time of up to a year"
    settings = {"exposure": name, f"columns.{name}": f"exp({identifier(column.name)})"}
    return Choice(f"exp({column})", settings, np.exp(np.minimum(column.figures, 1)), why, [column])


def _as_size(column: SampledColumn, power: Slope, claims: Floats) -> list[ScoredUnit]:
    """Return any reading of a column as the size of a whole class, such as its payroll."""
    if column.says("exposure"):
        return [(_Merit.TESTED if power.is_proportional else _Merit.NAMED, _named_unit(column) or 1)]
    if column.says("cost", "claim", "past") or not power.is_proportional:
        return []
    if column.distinct > 2 and (column.says("volume") or (column.says("duration") and not column.says("rating"))):
        return [(_Merit.NAMED, _named_unit(column) or 1)]
    if column.distinct < len(claims) / 2:
        return [(_Merit.POSSIBLE, 1)] if column.distinct > FEW and power.power > 0.6 else []
    is_used = (claims > 0) & (column.figures > 0)
    is_close = np.corrcoef(np.log([claims[is_used], column.figures[is_used]]))[0, 1] > 0.8
    return [(_Merit.LIKELY if is_close and not column.topics - {"terms", "not_cost", "rating"} else _Merit.POSSIBLE, 1)]


def _as_time(column: SampledColumn, power: Slope, time: Time) -> list[ScoredUnit]:
    """Return the readings of a column as a time on risk, each with its merit and its unit."""
    is_named = column.says("exposure")
    unit = _unit(column)
    is_hinted = column.says("exposure", "duration") or (unit == 1 and words(column.name) in (["weight"], ["weights"]))
    if column.says("claim", "cost", "premium") and not is_named:
        return []
    lengths = time.lengths
    if lengths is not None and np.isfinite(lengths).any():
        is_known = np.isfinite(lengths)
        stated = np.abs(column.figures[is_known])
        lengths = lengths[is_known]
        if is_hinted or lengths.std() > 0.1:
            for per_year in _UNITS:
                if np.mean(np.abs(stated / per_year - lengths) < 0.05) > 0.8:
                    return [(_Merit.DATED, per_year)]
        if not (is_hinted or power.is_proportional):
            return []
    if column.says("past") and not is_named:
        return []
    if not (is_named or unit or is_hinted):  # It may count the vehicles or the lives on a row.
        is_count = (
            0 < column.values[0] <= 1
            and column.quantile(0.5) < 50
            and (column.says("terms") or not column.says("rating"))
        )
        is_close = abs(power.power - 1) < 0.2 and power.error < 0.1
        return [(_Merit.POSSIBLE, 1)] if is_count and is_close and not time.end else []
    if column.says("since", "rating") and not (is_named or power.is_proportional or (is_hinted and unit == 1)):
        return []
    is_plain = is_hinted and _is_plain(column) and not power.is_falling
    if not unit and is_plain and (merit := _merit_above_a_year(column, power)):
        return [(merit, _named_unit(column) or 1)]
    if not unit:  # A fleet's row has many years, and a payroll is no time at all. Whole numbers may be days.
        if is_named and power.is_proportional and not (column.is_whole and column.values[-1] < 3000):
            return [(_Merit.NAMED, 1)]
        return [(_Merit.POSSIBLE, per_year) for per_year in _UNITS if is_named or (is_hinted and power.is_proportional)]
    if is_hinted and power.may_be_proportional:
        if power.is_proportional:
            return [(_Merit.TESTED, unit)]
        return [(_Merit.NAMED if is_named else _Merit.LIKELY, unit)]
    # Real claims are seldom in proportion to exposure. Whole numbers up to 12 may be years as a customer, though.
    if is_plain and (is_named or unit != 12 or np.mean(column.figures == unit) > 0.2):
        return [(_Merit.NAMED if is_named else _Merit.LIKELY, unit)]
    if abs(power.power - 1) < 0.3 and power.error < 0.1 and np.mean(column.figures >= 0.98 * unit) > 0.05:
        return [(_Merit.LIKELY, unit)]
    is_untested = power.may_be_proportional and (is_opaque(column.name) or np.mean(column.figures == unit) > 0.2)
    is_like_time = not column.is_whole or unit == 365 or column.says("months")
    is_possible = is_named or power.is_proportional or is_untested or (is_hinted and is_like_time)
    is_possible |= is_like_time and not column.topics - {"policy"} and np.mean(column.figures == unit) > 0.2
    return [(_Merit.POSSIBLE, unit)] if is_possible else []


def _is_time_covered(column: SampledColumn) -> bool:
    """Return whether a column is named as the time for which a row was covered, as months_covered is."""
    is_other = column.says("past", "claim", "cost", "premium", "tenure")
    return column.says("duration") and column.says("covered") and not is_other


def _is_plain(column: SampledColumn) -> bool:
    """Return whether a column is named as a time on risk and as nothing else."""
    rest = other_words(column.name, "exposure", "duration", "earned", "year", "policy", "count", "total", "cover")
    return not column.says("past") and all(re.fullmatch(_OF_EXPOSURE, word) for word in rest)


def _merit_above_a_year(column: SampledColumn, power: Slope) -> _Merit | None:
    """Return the merit of a plainly named time that is over a year on some rows, if on most it is about one or less."""
    unit = _named_unit(column)
    if column.quantile(0.5) > 1.5 * (unit or 1) or np.mean(column.figures == 0) > 0.2 or (column.is_whole and not unit):
        return None
    if column.says("exposure"):
        return _Merit.NAMED
    return _Merit.LIKELY if column.quantile(0.5) <= (unit or 1) or power.is_proportional else _Merit.POSSIBLE


def _named_unit(column: SampledColumn) -> int | None:
    """Return how many of a column's units make a year, if it is named as days, weeks or months."""
    if column.says("weeks"):
        return 52
    if column.says("days"):
        return 365
    return 12 if column.says("months") else None


def _unit(column: SampledColumn) -> int | None:
    """Return how many of a column's units make a year, if its values are those of a time of up to about a year."""
    top = max(column.quantile(0.995), -column.quantile(0.005))
    if unit := _named_unit(column):
        return unit if top <= 1.1 * unit else None
    is_flag = column.distinct <= 2 and column.is_whole and not column.says("exposure", "duration")
    if is_flag or np.mean(column.figures == 0) > 0.2:
        return None
    if top <= 1.1:
        return 1 if top > 0.45 or column.says("exposure") else None
    if 11.9 < top < 12.1:
        return 12
    return 365 if 360 <= top <= 367 else None
