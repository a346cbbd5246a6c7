"""Months, quarters and years as people write them, as SQL over a column's text."""

from ...sql import literal
from .numbers import SPACE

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
_YEAR = r"((?:19|20)\d\d)"
_SHORT = r"((?:19|20)?\d\d)"
_MONTH = r"(0[1-9]|1[0-2])"
# Each form has the places of its year and of its part of the year, and says what that part is.
_FORMS = {
    rf"{_YEAR}(?:[-/._ ]?[Mm]|[-/_ ])(0?[1-9]|1[0-2])": (1, 2, "month"),
    rf"{_YEAR}\.?{_MONTH}(?:\.0)?": (1, 2, "month"),
    rf"(0?[1-9]|1[0-2])[-/. ]{_YEAR}": (2, 1, "month"),
    rf"{_YEAR}[-/._ ]?[QqTt]([1-4])": (1, 2, "quarter"),
    rf"[QqTt]([1-4])[-/._' ]*{_SHORT}": (2, 1, "quarter"),
    rf"([1-4])[QqTt][-/._' ]*{_SHORT}": (2, 1, "quarter"),
    rf"(\pL{{3,10}})[-/._,' ]*{_SHORT}": (2, 1, "name"),
    rf"{_YEAR}[-/._ ]*(\pL{{3,10}})\.?": (1, 2, "name"),
}
PERIOD = f"{SPACE}*(?:{'|'.join(_FORMS)}){SPACE}*"
LOOK_ALIKE = rf"{SPACE}*(?:\d{{6}}|\d{{4}}[-/]\d\d){SPACE}*"
"""Values that are written like months. Among days like 230131 or years like 2022/23, 201203 and 2011/12 are none."""
_BASIS = r"(?i:FY|AY|CY|PY|UY|UWY|UW|YOA|GJ)[-_ ]?'?"


def month_number(name: str) -> str:
    """Return SQL for the number of the month that a name means, else NULL."""
    numbered = [(word, number) for number, words in enumerate(_MONTHS, start=1) for word in words.split()]
    words = ", ".join(literal(word) for word, _ in numbered)
    numbers = [number for _, number in numbered]
    return f"({numbers})[list_position([{words}], strip_accents(lower({name})))]"


def first_day_sql(text: str) -> str:
    """Return SQL for the first day of the month or quarter that a text names, else NULL."""
    cases = []
    for form, (year_place, place, kind) in _FORMS.items():
        year = _group(text, form, year_place)
        part = _group(text, form, place)
        if kind == "name":
            month = month_number(part)
        elif kind == "quarter":
            month = f"{part}::int * 3 - 2"
        else:
            month = f"{part}::int"
        cases.append(f"when {_is(text, form)} then make_date({_in_full(year)}, {month}, 1)")
    return f"case {' '.join(cases)} end"


def last_day_sql(text: str, first_day: str) -> str:
    """Return SQL for the last day of the month or quarter that a text names, else NULL."""
    is_quarter = " or ".join(_is(text, form) for form, (*_, kind) in _FORMS.items() if kind == "quarter")
    last = f"last_day({first_day} + if({is_quarter}, 70, 0))"
    return f"case when regexp_full_match({text}, {literal(PERIOD)}) then {last} end"


def year_sql(text: str) -> str:
    """Return SQL for the year of a label such as FY23, 2022/23, 2023Q1 or a date. A split year is its first."""
    split = rf"(?:{_BASIS})?{_SHORT} ?[-/–] ?{_SHORT}"
    named = rf"{_BASIS}{_SHORT}"
    first, second = (_in_full(_group(text, split, place)) for place in (1, 2))
    dated = rf"{_YEAR}[-/.]\d\d?[-/.]\d\d?(?:[ T].*)?", rf"\d\d?[-/.]\d\d?[-/.]{_YEAR}", rf"{_YEAR}[-/ ]?[HhSs][12]"
    whole = " ".join(f"when {_is(text, form)} then {_in_full(_group(text, form, 1))}" for form in (named, *dated))
    is_split = f"case when {_is(text, split)} then {second} = {first} + 1 end"
    return f"case when {is_split} then {first} {whole} else year({first_day_sql(text)})::integer end"


def _is(text: str, form: str) -> str:
    return f"regexp_full_match({text}, {literal(f'{SPACE}*{form}{SPACE}*')})"


def _group(text: str, form: str, place: int) -> str:
    return f"regexp_extract({text}, {literal(f'^{SPACE}*{form}{SPACE}*$')}, {place})"


def _in_full(year: str) -> str:
    """Return SQL for a year in four digits. Two-digit years run from 1969 to 2068, as they do in dates."""
    return f"if(strlen({year}) = 2, ({year}::int + 31) % 100 + 1969, {year}::int)"
