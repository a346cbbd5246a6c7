"""Where a value of the user's table stands among a lookup's ranges, in standard SQL."""

from datetime import date
from string import digits

from ..extracts.values.codes import code_sql, whole_sql
from ..extracts.values.dates import ORIGINS
from ..extracts.values.keys import SPREADSHEET_ORIGIN, day_number_limits
from ..portfolio.expressions.columns import LookupRange
from .reading import as_number, as_text, is_empty

_FIRST_OF_MARCH = date(2000, 3, 1)
_DAYS_TO_2000 = 730_485
"""The days in 2,000 years, by the rule of leap years."""


def position_sql(columns: list[str], span: LookupRange, origin: int, ends_origin: int) -> str:
    """Return SQL for a column's position in a range, or NULL. Its day numbers count from `origin`."""
    text = as_text(*columns)
    if span.is_code:
        code = f"case when not {is_empty(text)} then {code_sql('coded.code', span)} end"
        return f"(select {code} from (select upper({whole_sql(text)}) as code) as coded)"
    if span.kind == "date":
        shift = (date.fromisoformat(ORIGINS[origin]) - date.fromisoformat(ORIGINS[SPREADSHEET_ORIGIN])).days
        least, most = day_number_limits(origin)
        serial = f"case when floor(serial.days) between {least} and {most} then floor(serial.days) + {shift} end"
        serial = f"(select {serial} from (select {as_number(columns, text)} as days) as serial)"
        return f"coalesce({_day_number(text, SPREADSHEET_ORIGIN)}, {serial})"
    if span.has_day_numbers:
        return f"coalesce({_day_number(text, ends_origin)}, {as_number(columns, text)})"
    return as_number(columns, text)


def _day_number(text: str, origin: int) -> str:
    """Return SQL for the day number of 2024-01-31 or 20240131, else NULL. No function of dates is in every database."""
    compact = (
        f"case when {text} like '____-__-__%' or {text} like '____/__/__%'"
        f" then substr({text}, 1, 4) || substr({text}, 6, 2) || substr({text}, 9, 2)"
        f" when substr({text}, 1, 2) in ('19', '20', '99') then {whole_sql(text)} end"
    )
    year, month, day = (f"cast(substr(written.ymd, {part}) as integer)" for part in ("1, 4", "5, 2", "7, 2"))
    is_leap = f"{year} % 4 = 0 and ({year} % 100 <> 0 or {year} % 400 = 0)"
    length = f"case when {month} in (4, 6, 9, 11) then 30 when {month} <> 2 then 31 when {is_leap} then 29 else 28 end"
    # A year that starts in March has its leap day last, and 153 days in every five months.
    years = f"({year} - case when {month} < 3 then 1 else 0 end)"
    days = (
        f"365 * {years} + floor({years} / 4e0) - floor({years} / 100e0) + floor({years} / 400e0)"
        f" + floor((153 * (({month} + 9) % 12) + 2) / 5e0) + {day}"
    )
    shift = _DAYS_TO_2000 + 1 - (_FIRST_OF_MARCH - date.fromisoformat(ORIGINS[origin])).days
    return (
        f"(select case when length(written.ymd) <> 8 or ltrim(written.ymd, '{digits}') <> '' then null"
        f" when {month} between 1 and 12 and {day} between 1 and {length} then {days} - {shift} end"
        f" from (select {compact} as ymd limit 1) as written)"
    )
