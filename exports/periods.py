"""A period's days and years in standard SQL, from dates that are written as in 2027-01-31.

No function on dates is common to the engines, so a day is counted from the digits of its text.
"""

from string import digits

from .reading import DOUBLE

_OPEN_FROM = "'2075'"
"""A period that ends in this year or later has no end, as when the book is read."""


def _part(text: str, start: int, length: int) -> str:
    return f"cast(substr({text}, {start}, {length}) as {DOUBLE})"


def _is_date(text: str) -> str:
    bare = f"replace(substr({text}, 1, 10), '-', '')"
    return f"({text} like '____-__-__%' and length({bare}) = 8 and ltrim({bare}, '{digits}') = '')"


def _day_number(text: str, years_later: str = "0") -> str:
    """Return SQL that counts a date's days, or those of an anniversary. A year is taken to start in March."""
    month = _part(text, 6, 2)
    is_early = f"case when {month} < 3 then 1 else 0 end"
    year = f"({_part(text, 1, 4)} + {years_later} - {is_early})"
    leap_days = f"floor({year} / 4) - floor({year} / 100) + floor({year} / 400)"
    earlier_months = f"floor((153 * ({month} + 12 * {is_early} - 3) + 2) / 5)"
    return f"(365 * {year} + {leap_days} + {earlier_months} + {_part(text, 9, 2)})"


def period_sql(start: str, end: str, *, is_inclusive: bool) -> dict[str, str]:
    """Return SQL for a period's `first_day`, its `end_day` and its `years`, given the texts of its two dates.

    Each is NULL if a text is no date. A period that is still open has one year.
    """
    first, last = "dates.first_text", "dates.last_text"
    first_day = _day_number(first)
    end_day = f"({_day_number(last)} + {int(is_inclusive)})"
    days = f"({end_day} - {first_day})"
    is_short_leap_year = f"case when substr({first}, 6, 5) = '02-29' and {days} < 366 then 1 else 0 end"
    short = f"{days} / ({_day_number(first, '1')} - {first_day} - {is_short_leap_year})"
    is_before_anniversary = f"case when substr({last}, 6, 5) < substr({first}, 6, 5) then 1 else 0 end"
    whole = f"({_part(last, 1, 4)} - {_part(first, 1, 4)} - {is_before_anniversary})"
    anniversary = _day_number(first, whole)
    long = f"{whole} + ({end_day} - {anniversary}) / ({_day_number(first, f'{whole} + 1')} - {anniversary})"
    is_open = f"{last} = '' or ({_is_date(last)} and substr({last}, 1, 4) >= {_OPEN_FROM})"

    def figure(if_open: str, if_empty: str, cases: str) -> str:
        unread = (
            f"when not {_is_date(first)} then null when {is_open} then {if_open} when not {_is_date(last)} then null"
        )
        value = f"case {unread} when {days} <= 0 then {if_empty} {cases} end"
        return f"(select {value} from (select {start} as first_text, {end} as last_text) as dates)"

    return {
        "first_day": figure(first_day, first_day, f"else {first_day}"),
        "end_day": figure(_day_number(first, "1"), first_day, f"else {end_day}"),
        "years": figure("1", "0", f"when {days} < 730 then {short} else {long}"),
    }
