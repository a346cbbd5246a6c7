"""Which column is the exposure: the one to which claims are proportional. It may be in days or months."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from ...estimators.basics.inputs import Floats
from ...sql import identifier
from ..sample.columns import SampledColumn
from ..sample.signs import Slope, slope
from ..sample.vocabulary import is_opaque
from ..sections import Choice, DraftSection
from .costs import AmountChoice
from .times import Time
from .totals import Outcomes

_UNITS = {1: "years", 12: "months", 365: "days"}


class _Merit(IntEnum):
    """The best column is taken unasked if it is at least likely, and no other is as good."""

    POSSIBLE = 1
    LIKELY = 2
    NAMED = 3
    TESTED = 4
    DATED = 5


ScoredUnit = tuple[_Merit, int]
"""With how many of a column's units make a year."""


def draft_exposure(
    section: DraftSection, time: Time, outcomes: Outcomes, policy: Sequence[SampledColumn]
) -> Floats | None:
    """Set the exposure, and return each row's. With None, the dates give it, or each row is a year."""
    are_classes, found = not policy and np.mean(outcomes.claims > 0) > 0.5, []
    undecided = [own for each in section.questions for choice in each.choices for own in choice.columns if are_classes]
    for column in (
        each for each in dict.fromkeys(section.free + undecided) if each.is_number and each.is_full and not each.is_year
    ):
        if _is_log(column, outcomes.claims):
            found.append(((_Merit.LIKELY, False, False), _exponential(section, column)))
        elif column.values[-1] > 0:
            power = slope(outcomes.claims, np.abs(column.figures))
            readings = (
                _as_size(column, power, outcomes.claims)
                if are_classes and not time.end
                else _as_time(column, power, time)
            )
            for merit, unit in readings:
                why = f"{'it agrees with the dates, and ' * (merit == _Merit.DATED)}{power}"
                found.append(((merit, column.says("earned"), unit == 1), _choice(section, column, unit, why)))
    found.sort(key=lambda each: each[0], reverse=True)
    ranks, choices = [each for each, _ in found], [each for _, each in found]
    is_settled = bool(ranks) and ranks[0][0] >= _Merit.LIKELY and ranks[0] not in ranks[1:] and not undecided
    if are_classes and (count := outcomes.count) and not is_settled:
        choices.append(Choice(f"{count} itself, for a rate per claim", {"exposure": count}, count.figures))
    if not choices:
        return None
    plain = Choice("the dates" if time.end else "a year for each row", {}, None)
    chosen = section.decide("exposure", "Which is the exposure?", [*choices, plain], is_settled=is_settled)
    for each in (column for (merit, *_), own in found for column in own.columns if merit >= _Merit.LIKELY):
        section.leave(each, "it is another measure of the exposure")
    return chosen


def _choice(section: DraftSection, column: SampledColumn, unit: int, why: str) -> AmountChoice:
    if unit == 1:
        return Choice(str(column), {"exposure": column}, column.figures, why)
    name = section.fresh("years_on_risk")
    settings = {"exposure": name, f"columns.{name}": f"{identifier(column.name)} / {unit}"}
    return Choice(f"{column}, in {_UNITS[unit]}", settings, column.figures / unit, why, [column])


def _is_log(column: SampledColumn, claims: Floats) -> bool:
    is_below_a_year = column.values[0] < -0.5 and abs(column.quantile(0.995)) < 0.05 and not column.is_whole
    return is_below_a_year and slope(claims, np.exp(np.minimum(column.figures, 1))).may_be_proportional


def _exponential(section: DraftSection, column: SampledColumn) -> AmountChoice:
    name, why = section.fresh("years_on_risk"), f"{column} is the log of a time of up to a year"
    settings = {"exposure": name, f"columns.{name}": f"exp({identifier(column.name)})"}
    return Choice(f"exp({column})", settings, np.exp(np.minimum(column.figures, 1)), why, [column])


def _as_size(column: SampledColumn, power: Slope, claims: Floats) -> list[ScoredUnit]:
    """A row that is a whole class has its size as its exposure, such as its payroll."""
    if column.says("exposure"):
        return [(_Merit.NAMED, 1)]
    if not power.is_proportional or column.distinct < len(claims) / 2 or column.says("cost", "claim", "past"):
        return []
    is_used = (claims > 0) & (column.figures > 0)
    is_close = np.corrcoef(np.log([claims[is_used], column.figures[is_used]]))[0, 1] > 0.8
    return [(_Merit.LIKELY if is_close and not column.topics - {"terms", "not_cost", "rating"} else _Merit.POSSIBLE, 1)]


def _as_time(column: SampledColumn, power: Slope, time: Time) -> list[ScoredUnit]:
    is_named, is_hinted, unit = column.says("exposure"), column.says("exposure", "duration"), _unit(column)
    if (lengths := time.lengths) is not None and (is_known := np.isfinite(lengths)).any():
        own, lengths = np.abs(column.figures[is_known]), lengths[is_known]
        for each in _UNITS if is_hinted or lengths.std() > 0.1 else ():
            if np.mean(np.abs(own / each - lengths) < 0.05) > 0.8:
                return [(_Merit.DATED, each)]
        if not (is_hinted or power.is_proportional):
            return []
    if column.says("past", "claim", "cost", "premium") and not is_named:
        return []
    if not (is_named or unit or is_hinted):  # It may count the vehicles or the lives on a row.
        is_count = (
            0 < column.values[0] <= 1
            and column.quantile(0.5) < 50
            and (column.says("terms") or not column.says("rating"))
        )
        is_close = abs(power.power - 1) < 0.2 and power.error < 0.1
        return [(_Merit.POSSIBLE, 1)] if is_count and is_close and not time.end else []
    if column.says("since", "rating") and not (is_named or power.is_proportional):
        return []
    if not unit:  # A fleet's row has many years, and a payroll is no time at all. Whole numbers may be days.
        if is_named and power.is_proportional and not (column.is_whole and column.values[-1] < 3000):
            return [(_Merit.NAMED, 1)]
        return [(_Merit.POSSIBLE, each) for each in _UNITS if is_named or (is_hinted and power.is_proportional)]
    if is_hinted and power.may_be_proportional:
        return [(_Merit.TESTED if power.is_proportional else _Merit.NAMED if is_named else _Merit.LIKELY, unit)]
    if abs(power.power - 1) < 0.3 and power.error < 0.1 and np.mean(column.figures >= 0.98 * unit) > 0.05:
        return [(_Merit.LIKELY, unit)]
    is_untested = power.may_be_proportional and (is_opaque(column.name) or np.mean(column.figures == unit) > 0.2)
    return [(_Merit.POSSIBLE, unit)] if is_named or power.is_proportional or is_untested else []


def _unit(column: SampledColumn) -> int | None:
    """Return how many make a year, if its values are those of a time of up to about a year."""
    top = max(column.quantile(0.995), -column.quantile(0.005))
    if column.says("days", "months"):
        unit = 365 if column.says("days") else 12
        return unit if top <= 1.1 * unit else None
    is_flag = column.distinct <= 2 and column.is_whole and not column.says("exposure", "duration")
    if is_flag or np.mean(column.figures == 0) > 0.2:
        return None
    if top <= 1.1:
        return 1 if top > 0.45 or column.says("exposure") else None
    return 12 if 11.9 < top < 12.1 else 365 if 360 <= top <= 367 else None
