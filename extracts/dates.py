"""Dates: reading a column in the way that it writes them. A time and its zone never move the day that is written."""

from dataclasses import dataclass

from ..sql import literal
from .numbers import SPACE

_ZONE = r"(?:\s*(?:Z|[A-Z]{3,4}|[A-Z][a-z]+/\w+|[+-]\d\d(?::?\d\d)?)){0,2}"
_CLOCK = r"\d{1,2}[:h.]\d\d(?:[:.]\d\d(?:[.,]\d+)?)?(?:[\s\p{Zs}]*[AaPp]\.?\s?[Mm]\.?)?"
_TIME = rf"(?:[ T:,_-]+{_CLOCK}{_ZONE}|Z|[+-]\d\d:\d\d)?{SPACE}*"
_MARK = r"(?:[-/.] ?| )"
YEAR_FIRST = rf"{SPACE}*(\d{{4}}){_MARK}(\d{{1,2}}){_MARK}(\d{{1,2}}){_TIME}"
YEAR_LAST = rf"{SPACE}*(\d{{1,2}}){_MARK}(\d{{1,2}}){_MARK}(\d{{4}}|\d\d){_TIME}"
COMPACT = rf"{SPACE}*((?:19|20|99)\d\d)(\d\d)(\d\d)(?:[.,]0+|[T ]?\d{{6}}Z?)?{_TIME}"
SERIAL = r"\s*([1-7]\d{4})(?:[.,]\d*)?\s*"
_WEEKDAY, _GAP, _DAY = r"(?:\pL+\.?,? )?", r"(?: de | of |[-/., ]*)", r"(\d{1,2})(?:st|nd|rd|th|er)?"
# Each with the places of its day, month and year.
NAMED = {
    rf"{SPACE}*{_WEEKDAY}{_DAY}{_GAP}(\pL{{3,10}}){_GAP}(\d{{4}}|\d\d){_TIME}": (1, 2, 3),
    rf"{SPACE}*{_WEEKDAY}(\pL{{3,10}}){_GAP}{_DAY}[-/., ]+(\d{{4}}|\d\d){_TIME}": (2, 1, 3),
    rf"{SPACE}*(\d{{4}}){_GAP}(\pL{{3,10}}){_GAP}{_DAY}{_TIME}": (3, 2, 1),
}
# English, French, German and Spanish, without accents.
_MONTHS = (
    "jan january janv janvier januar janner ene enero",
    "feb february fev fevr fevrier februar febr febrero",
    "mar march mars marz maerz mrz marzo",
    "apr april avr avril abr abril",
    "may mai mayo",
    "jun june juin juni junio",
    "jul july juil juill juillet juli julio",
    "aug august aou aout ago agosto",
    "sep sept september septembre septiembre setiembre",
    "oct october octobre okt oktober octubre",
    "nov november novembre noviembre",
    "dec december decembre dez dezember dic diciembre",
)
_PLACES = {"day_first": (1, 2, 3), "month_first": (2, 1, 3), "year_first": (3, 2, 1)}


@dataclass(frozen=True)
class DateStyle:
    order: str | None = None
    """Of dates like 01/02/24. None reads no such date."""
    has_serials: bool = False
    has_names: bool = False


def date_sql(text: str, style: DateStyle) -> str:
    """SQL for the date that a text holds, else NULL. The plainest forms come first, as they are the quickest."""

    def by_parts(pattern: str, places: tuple[int, int, int], *, is_named: bool = False) -> str:
        day, month, year = (f"regexp_extract({text}, '^{pattern}$', {place})" for place in places)
        joined = f"{day} || '/' || {_month_number(month) if is_named else month} || '/' || {year}"
        return (
            f"when regexp_full_match({text}, '{pattern}') then try_strptime({joined}, ['%d/%m/%y', '%d/%m/%Y'])::date"
        )

    cases = [rf"when regexp_full_match({text}, '\d{{4}}-\d\d-\d\d') then try_cast({text} as date)"]
    if style.order in ("day_first", "month_first"):
        layout = "%d/%m/%Y" if style.order == "day_first" else "%m/%d/%Y"
        slashed = f"try_strptime(replace({text}, '.', '/'), '{layout}')::date"
        cases.append(rf"when regexp_full_match({text}, '\d\d?[/.]\d\d?[/.]\d{{4}}') then {slashed}")
    if style.order:
        cases.append(by_parts(YEAR_LAST, _PLACES[style.order]))
    cases += [by_parts(YEAR_FIRST, (3, 2, 1)), by_parts(COMPACT, (3, 2, 1))]
    if style.has_serials:
        days = f"regexp_extract({text}, '{SERIAL}', 1)::integer"
        cases.append(f"when regexp_full_match({text}, '{SERIAL}') then date '1899-12-30' + {days}")
    if style.has_names:
        cases += [by_parts(pattern, places, is_named=True) for pattern, places in NAMED.items()]
    return f"case {' '.join(cases)} end"


def _month_number(name: str) -> str:
    numbered = [(word, number) for number, words in enumerate(_MONTHS, start=1) for word in words.split()]
    words, numbers = ", ".join(literal(word) for word, _ in numbered), [number for _, number in numbered]
    return f"({numbers})[list_position([{words}], strip_accents(lower({name})))]"
