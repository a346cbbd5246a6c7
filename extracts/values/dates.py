"""Dates: reading a column in the way that it writes them. A time and its zone never move the day that is written."""

from dataclasses import dataclass, field

from .numbers import SPACE
from .periods import first_day_sql, last_day_sql, month_number

_ZONE = r"(?:\s*(?:Z|[A-Z]{3,4}|[A-Z][a-z]+/\w+|[+-]\d\d(?::?\d\d)?)){0,2}"
_CLOCK = r"\d{1,2}[:h.]\d\d(?:[:.]\d\d(?:[.,]\d+)?)?(?:[\s\p{Zs}]*[AaPp]\.?\s?[Mm]\.?)?"
_TIME = rf"(?:[ T:,_-]+{_CLOCK}{_ZONE}|Z|[+-]\d\d:\d\d)?{SPACE}*"
_MARK = r"(?:[-/.] ?| )"
YEAR_FIRST = rf"{SPACE}*(\d{{4}}){_MARK}(\d{{1,2}}){_MARK}(\d{{1,2}}){_TIME}"
YEAR_LAST = rf"{SPACE}*(\d{{1,2}}){_MARK}(\d{{1,2}}){_MARK}(\d{{4}}|\d\d){_TIME}"
COMPACT = rf"{SPACE}*((?:19|20|99)\d\d)(\d\d)(\d\d)(?:[.,]0+|[T ]?\d{{6}}Z?)?{_TIME}"
PACKED = rf"{SPACE}*(\d\d?)(\d\d)((?:19|20)\d\d)(?:[.,]0+)?{SPACE}*"
"""A date such as 1152023, which has lost its zero. No month is 19 or 20, so it cannot start with its year."""
ORIGINS = {1900: "1899-12-30", 1904: "1904-01-01", 1960: "1960-01-01", 1970: "1970-01-01"}
"""Day 0 in spreadsheets, in old ones for the Mac, in SAS and Stata, and in R."""
SERIAL = r"\s*([1-7]\d{4})(?:[.,]\d*)?\s*"
BARE_YEAR = r"\s*((?:19|20)\d\d)(?:[.,]0+)?\s*"
_WEEKDAY = r"(?:\pL+\.?,? )?"
_GAP = r"(?: de | of |[-/., ]*)"
_DAY = r"(\d{1,2})(?:st|nd|rd|th|er)?"
# The forms that name their month, each with the places of its day, month and year.
NAMED = {
    rf"{SPACE}*{_WEEKDAY}{_DAY}{_GAP}(\pL{{3,10}}){_GAP}(\d{{4}}|\d\d){_TIME}": (1, 2, 3),
    rf"{SPACE}*{_WEEKDAY}(\pL{{3,10}}){_GAP}{_DAY}[-/., ]+(\d{{4}}|\d\d){_TIME}": (2, 1, 3),
    rf"{SPACE}*(\d{{4}}){_GAP}(\pL{{3,10}}){_GAP}{_DAY}{_TIME}": (3, 2, 1),
}
_PLACES = {"day_first": (1, 2, 3), "month_first": (2, 1, 3), "year_first": (3, 2, 1)}


@dataclass(frozen=True)
class DateStyle:
    """How a column writes its dates."""

    order: str | None = None
    """The order of the parts in dates like 01/02/24. With None, such dates are not read."""
    origin: int | None = None
    """The year that day numbers count from. With None, day numbers are not read."""
    has_names: bool = False
    """Whether some dates name their month."""
    has_periods: bool = False
    """Whether the column has months or quarters. Each is read as its first day."""
    has_years: bool = False
    """Whether the column has bare years. Each is read as its first day."""
    has_short_years: bool = field(default=False, compare=False)
    """Whether some years may have two digits."""


def date_sql(text: str, style: DateStyle) -> str:
    """Return SQL for the date that a text holds, else NULL. The plainest forms come first, as the quickest."""

    def by_parts(pattern: str, places: tuple[int, int, int], *, is_named: bool = False) -> str:
        day, month, year = (f"regexp_extract({text}, '^{pattern}$', {place})" for place in places)
        joined = f"{day} || '/' || {month_number(month) if is_named else month} || '/' || {year}"
        return (
            f"when regexp_full_match({text}, '{pattern}') then try_strptime({joined}, ['%d/%m/%y', '%d/%m/%Y'])::date"
        )

    cases = [f"when {text} like '____-__-__' and {text} >= '0' then try_cast({text} as date)"]
    if style.order in ("day_first", "month_first"):
        layout = "%d/%m/%Y" if style.order == "day_first" else "%m/%d/%Y"
        slashed = f"try_strptime(replace({text}, '.', '/'), '{layout}')::date"
        cases.append(rf"when regexp_full_match({text}, '\d\d?[/.]\d\d?[/.]\d{{4}}') then {slashed}")
    if style.order:
        cases.append(by_parts(YEAR_LAST, _PLACES[style.order]))
    if style.order in ("day_first", "month_first"):
        cases.append(by_parts(PACKED, _PLACES[style.order]))
    cases += [by_parts(YEAR_FIRST, (3, 2, 1)), by_parts(COMPACT, (3, 2, 1))]
    if style.has_years:
        year = f"regexp_extract({text}, '{BARE_YEAR}', 1)::integer"
        cases.append(f"when regexp_full_match({text}, '{BARE_YEAR}') then make_date({year}, 1, 1)")
    if style.origin:  # From 1960 or 1970, a date of birth has a small number, or a negative one.
        serial = SERIAL if style.origin < 1960 else r"\s*(-?\d{1,5})(?:[.,]\d*)?\s*"
        days = f"regexp_extract({text}, '{serial}', 1)::integer"
        cases.append(f"when regexp_full_match({text}, '{serial}') then date '{ORIGINS[style.origin]}' + {days}")
    if style.has_names:
        cases += [by_parts(pattern, places, is_named=True) for pattern, places in NAMED.items()]
    if style.has_periods:
        cases.append(f"else {first_day_sql(text)}")
    return f"case {' '.join(cases)} end"


def never_sql(text: str) -> str:
    """Return SQL for the last day of 9999 where a text is infinity or a still later date, else NULL."""
    return rf"case when regexp_full_match({text}, '(?i)infinity|[1-9]\d{{4,6}}-\d\d-\d\d.*') then date '9999-12-31' end"


def until_sql(text: str, style: DateStyle, day: str) -> str:
    """Return SQL for the last day that a text runs to the end of: that of its period, or its own at 23:59."""
    late = r"(\d{4}:|[ T_-])(23[:h.]59|24[:h.]00|11[:.]59\S*\s*[Pp])|^\d{8}[T ]?2359\d\d|^\d{5}[.,]999"
    until = f"case when strlen({text}) > 10 or contains({text}, '.999') or contains({text}, ',999') then"
    until += f" case when regexp_matches({text}, '{late}') then {day} end end"
    if style.has_years:
        until = f"if(regexp_full_match({text}, '{BARE_YEAR}'), make_date(year({day}), 12, 31), {until})"
    return f"coalesce({last_day_sql(text, day)}, {until})" if style.has_periods else until
