"""Bringing past premium to today's rates: exactly where rows have dates, and else by the parallelogram."""

from calendar import monthrange
from collections.abc import Callable, Sequence
from datetime import date
from itertools import pairwise
from math import inf

import numpy as np

from ...common.months import in_years
from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio
from ...portfolio.sections.pricing import RateChange
from ..data.facts import ExposureRows
from ..shape import Shape


def on_level_factors(rows: ExposureRows, changes: Sequence[RateChange], shape: Shape) -> Floats | float:
    """Return the factor that brings each row's premium to today's rates, or one factor if all rows share it."""
    at_renewal = [change for change in changes if not change.in_force]
    in_force = [change for change in changes if change.in_force]
    if rows.written is None:
        return float(_levels(changes)[-1]) / _mean_level(rows.year, at_renewal, in_force, shape)
    levels = _levels(at_renewal)
    made_by_then = np.searchsorted([change.date.toordinal() for change in at_renewal], rows.written, side="right")
    factors = np.asarray((levels[-1] / levels).take(made_by_then))
    return factors * _over_each_period(rows, in_force) if in_force else factors


def _levels(changes: Sequence[RateChange]) -> Floats:
    """Return the rate level before the first of some changes, which is 1, and after each."""
    return np.cumprod([1.0, *(1 + made.change for made in changes)], dtype=np.float64)


def _over_each_period(rows: ExposureRows, in_force: Sequence[RateChange]) -> Floats:
    """Return the level after some changes to running policies, over its mean in each row's own period."""
    assert rows.periods
    start, end = rows.periods.whole_start, rows.periods.whole_end
    assert start is not None
    assert end is not None
    end = np.maximum(end, start + 1)
    levels = _levels(in_force)
    spans = pairwise([-inf, *(change.date.toordinal() for change in in_force), inf])
    level_days = sum(
        level * (np.clip(end, first, last) - np.clip(start, first, last))
        for level, (first, last) in zip(levels, spans, strict=True)
    )
    return ratio(levels[-1] * (end - start), np.asarray(level_days))


def _mean_level(year: int, at_renewal: Sequence[RateChange], in_force: Sequence[RateChange], shape: Shape) -> float:
    """Return the mean rate level of a year's premium, if policies are written evenly and earn evenly."""
    term = shape.term

    def ramp(years: float) -> float:
        """Return the area, up to a time, under a line that climbs from 0 to 1 in one term and then stays."""
        return min(max(years, 0), term) ** 2 / (2 * term) + max(years - term, 0)

    def of_calendar_year(written_from: float, earned_from: float) -> float:
        return ramp(1 - written_from) - ramp(min(max(earned_from, 0), 1) - written_from)

    def of_written_year(written_from: float, earned_from: float) -> float:
        first = min(max(written_from, 0), 1)
        return 1 - first if earned_from <= 0 else ramp(1 + term - earned_from) - ramp(first + term - earned_from)

    share_from = of_calendar_year if shape.is_by_calendar_year else of_written_year
    moment: Callable[[date], float] = _by_months if shape.is_by_calendar_year else lambda day: in_years(day.toordinal())
    # Each step of a level adds to all the premium that was written, or earned, from its day on.
    written_steps, earned_steps = (
        [
            *zip(
                np.diff(_levels(changes), prepend=0),
                [-term, *(moment(made.date) - year for made in changes)],
                strict=True,
            )
        ]
        for changes in (at_renewal, in_force)
    )
    return float(
        sum(
            written_step * earned_step * share_from(written_from, earned_from)
            for written_step, written_from in written_steps
            for earned_step, earned_from in earned_steps
        )
    )


def _by_months(day: date) -> float:
    """Return a day as a year and a fraction, with twelve equal months. So 1 July is the middle, as in textbooks."""
    return day.year + (day.month - 1 + (day.day - 1) / monthrange(day.year, day.month)[1]) / 12
