"""Fetching how long each exposure row runs, and when. Few settings need that, so it is fetched only for them."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from ...model.data.facts import RowPeriods
from ...portfolio.settings import Portfolio

_PREFIX = "period_"
_WHOLE_PERIOD = {"whole_start": "start_date", "whole_end": "end_date"}


def earned_periods(portfolio: Portfolio, *, is_split: bool) -> list[str]:
    """Return SQL for the columns of `RowPeriods`, over `transforms/exposure_pieces`."""
    columns = _of_any_row(portfolio)
    if portfolio.exposure and portfolio.exposure.start:
        first_day = "greatest(start_date, make_date(year, 1, 1))" if is_split else "start_date"
        end_day = "least(spread_end, make_date(year + 1, 1, 1))" if is_split else "spread_end"
        columns |= _as_numbers({"first_day": first_day, "end_day": end_day} | _WHOLE_PERIOD)
    return [f"{value} as {_PREFIX}{name}" for name, value in columns.items()]


def periods_in_force(portfolio: Portfolio) -> list[str]:
    """Return SQL for the columns of `RowPeriods`, over `transforms/rows_in_force`.

    Those rows all cover one day, and some stand for a longer time than they have left. So they are laid side by side.
    """
    columns = _of_any_row(portfolio) | {"first_day": "0::double", "end_day": "(365 * duration)::double"}
    columns |= _as_numbers(_WHOLE_PERIOD)
    return [f"{value} as {_PREFIX}{name}" for name, value in columns.items()]


def _as_numbers(days: Mapping[str, str]) -> dict[str, str]:
    return {name: f"({day} - date '0001-01-01' + 1)::double" for name, day in days.items()}


def _of_any_row(portfolio: Portfolio) -> dict[str, str]:
    has_risks = portfolio.exposure and portfolio.exposure.risk
    return {"years": "duration::double"} | ({"risk": "hash(insured)"} if has_risks else {})


def periods_of(fetched: Mapping[str, NDArray[Any]]) -> RowPeriods | None:
    """Return the periods among some fetched columns, if they were asked for."""
    columns = {name.removeprefix(_PREFIX): column for name, column in fetched.items() if name.startswith(_PREFIX)}
    return RowPeriods(**columns) if columns else None
