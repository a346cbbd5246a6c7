"""The date and time formats of SAS and Stata. A date there is a number, and only its format tells what it counts."""

import re
from datetime import date
from typing import Literal

from .typed import TypedColumn, as_text

Unit = Literal[
    "day", "second", "clock", "millisecond", "millisecond clock", "leap millisecond", "week", "month", "quarter",
    "half-year", "year", "business day",
]  # fmt: skip
"""What a number counts from 1960. A clock counts from midnight, and a year is itself."""

_LANGUAGE = "(?:EUR|AFR|CAT|CRO|CSY|DAN|DES|DEU|ENG|ESP|FIN|FRA|FRS|HUN|ITA|MAC|NLD|NOR|POL|PTG|RUS|SLO|SVE)DF"
_ISO = "(?:[BE]|IS|ND)8601"
_SAS_UNITS: dict[str, Unit] = {
    rf"DATETIME|DATEAMPM|MDYAMPM|DT(?:DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|{_ISO}(?:D[NTXZ]|LX)|NLDATM(?!T[MZ])\w*"
    rf"|{_LANGUAGE}DT|JDATET\w*|JNENGOT\w*": "second",
    rf"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|{_ISO}(?:T[MXZ]|LZ)|NLTIM(?:E|AP)|NLDATMT[MZ]|JTIME\w+": "clock",
    r"DATE|DAY|DOWNAME|(?:DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|JULDAY|JULIAN|PDJUL[GI]|MONNAME|MONTH|MONYY"
    r"|QTRR?|WEEKDAT[EX]|WEEKDAY|(?:YY)?WEEK[UVW]|WORDDAT[EX]|YEAR|YYMON|YYQZ|MINGUO|NENGO|HDATE|HEBDATE"
    rf"|{_ISO}DA|NLDATE\w*|{_LANGUAGE}(?:DD|DE|DN|DWN|MN|MY|WDX|WKX)|JDATE\w+|JNENGO\w*": "day",
}
_STATA_UNITS: dict[str, Unit] = {
    "d": "day",
    "c": "millisecond",
    "C": "leap millisecond",
    "w": "week",
    "m": "month",
    "q": "quarter",
    "h": "half-year",
    "y": "year",
    "b": "business day",
}
_STATA_CLOCK = re.compile(r"(?:[Hh][Hh]|MM|mm|SS|ss|\.s+|[ap]\.?m\.?|[AP]\.?M\.?|[:_.])+")
_EPOCH = date(1960, 1, 1)
_DAYS = f"between {(date.min - _EPOCH).days} and {(date.max - _EPOCH).days + 1}"
"""SQL for the range of day numbers that are dates."""
_LEAP_JULYS = (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)
_LEAP_JANUARIES = (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)
_AFTER_LEAPS = sorted([*(date(year, 7, 1) for year in _LEAP_JULYS), *(date(year, 1, 1) for year in _LEAP_JANUARIES)])
"""The days that followed a leap second."""


def unit_of(display_format: str | None) -> Unit | None:
    """Return what the numbers of a format of SAS or Stata count, or None if they are no dates or times."""
    if stata := re.fullmatch(r"%-?(?:t(.)|(d))(.*)", display_format or ""):
        unit = _STATA_UNITS.get(stata[1] or stata[2])
        return "millisecond clock" if unit == "millisecond" and _STATA_CLOCK.fullmatch(stata[3]) else unit
    name = re.sub(r"\d*\.?\d*$", "", (display_format or "").strip().upper())
    return next((unit for pattern, unit in _SAS_UNITS.items() if re.fullmatch(pattern, name)), None)


def dated_column(name: str, number: str, unit: Unit) -> TypedColumn:
    """Return the column of dates or times that some numbers stand for. One that is out of range stays a number."""
    count = f"{number}::double"
    as_number = rf"regexp_replace({count}::text, '\.0$', '')"
    if unit == "year":
        return TypedColumn(name, number, as_number, is_number=True)
    if unit == "business day":  # Its calendar is in another file, so it must not pass for a count of days.
        return TypedColumn(name, number, f"'business day ' || {as_number}")
    if unit in ("day", "week", "month", "quarter", "half-year"):
        value = _first_day(count, unit)
        periods = {"month": f"strftime({value}, '%Y-%m')", "quarter": f"year({value}) || 'Q' || quarter({value})"}
        return TypedColumn(name, value, f"coalesce({periods.get(unit, f'{value}::text')}, {as_number})")

    seconds = count if unit in ("second", "clock") else f"({count} / 1000)"
    if unit == "leap millisecond":
        seconds = f"({seconds} - {_leap_seconds(seconds)})"
    # A double has too few digits for the microseconds of a late year, so the fraction goes apart.
    milliseconds = f"floor({seconds})::bigint * 1000 + (({seconds} - floor({seconds})) * 1000)::bigint"
    elapsed = f"to_microseconds(({milliseconds}) * 1000)"
    value = f"(case when {seconds} / 86400 {_DAYS} then timestamp '{_EPOCH}' + {elapsed} end)"
    text = f"coalesce({as_text(value, 'TIMESTAMP')}, {as_number})"
    if unit in ("clock", "millisecond clock"):  # A format that shows the clock alone may be on a whole date and time.
        most_days = 366 if unit == "clock" else 1
        text = f"case when abs({seconds}) < {most_days * 86400} then {elapsed}::text else {text} end"
        value = text
    return TypedColumn(name, value, text)


def _first_day(count: str, unit: Unit) -> str:
    """Return SQL for a numbered day, or a period's first. Stata's year has 52 weeks, and the last is long."""
    if unit == "day":
        return f"(case when {count} {_DAYS} then date '{_EPOCH}' + floor({count})::integer end)"
    in_a_year = {"week": 52, "month": 12, "quarter": 4, "half-year": 2}[unit]
    years = f"floor({count} / {in_a_year})"
    part = f"(floor({count}) - {years} * {in_a_year})::integer"
    year = f"{_EPOCH.year} + {years}::integer"
    day = (
        f"make_date({year}, 1, 1) + 7 * {part}"
        if unit == "week"
        else f"make_date({year}, 1 + {12 // in_a_year} * {part}, 1)"
    )
    return f"(case when {_EPOCH.year} + {years} between 1 and 9999 then {day} end)"


def _leap_seconds(seconds: str) -> str:
    """Return SQL for how many leap seconds had begun by a time whose count includes them."""
    starts = [(day - _EPOCH).days * 86400 + earlier for earlier, day in enumerate(_AFTER_LEAPS)]
    return "(" + " + ".join(f"({seconds} >= {start})::integer" for start in starts) + ")"
