"""What the names of two files say about which is the newer: by their dates, or by words such as "old" and "final"."""

import re
from pathlib import PurePath

_MONTHS = (
    "jan(uary|uar|vier)?|enero",
    "feb(ruary|ruar|rero)?|f[eé]v(rier)?",
    "mar(ch|s|zo)?|m(ä|ae)rz",
    "apr(il)?|avr(il)?|abril",
    "ma[iy]|mayo",
    "jun(e|i|io)?|juin",
    "jul(y|i|io)?|juil(let)?",
    "aug(ust)?|ao[uû]t|agosto",
    "sep(t|tember|tembre|tiembre)?",
    "o[ck]t(ober|obre|ubre)?",
    "nov(ember|embre|iembre)?",
    "d[eé][cz](ember|embre)?|diciembre",
)
_YEAR = r"(?:19|20)\d\d"
_GAP = r"[-_. /]"
_YEAR_FIRST = re.compile(rf"(?<!\d)({_YEAR}){_GAP}?(1[0-2]|0?[1-9])(?:{_GAP}?([0-3]?\d))?(?!\d)")
_YEAR_LAST = (
    re.compile(rf"(?<!\d)(\d\d?){_GAP}(\d\d?){_GAP}({_YEAR}|\d\d)(?!\d)"),
    re.compile(rf"(?<!\d)(\d\d)(\d\d)({_YEAR})(?!\d)"),
)
_MONTH_AND_YEAR = re.compile(rf"(?<!\d)(1[0-2]|0?[1-9]){_GAP}?({_YEAR})(?!\d)")
_PART_OF_A_YEAR = re.compile(r"(?<![a-z])(?:[qt]([1-4])|h([12]))(?=(?:\d\d|\d{4})?(?!\d))|(?<!\d)([1-4])q(?![a-z])")
_NEWER = re.compile(r"new|latest|current|final|revis\w+|revalu\w+|correct\w+|fix(es|ed)?|update[ds]?|restate\w+|late")
_OLDER = re.compile(r"old|prev(ious)?|prior|orig(inal)?|draft|backup|bak|provisional|initial|archived?")

Day = tuple[int, int, int]
"""A year, a month and a day. The year is 0 where a name has none, and a longer period stands for its end."""


def dates_run_forward(first: str, second: str) -> bool | None:
    """Return whether the second name has a later date than the first, or None if their dates do not tell.

    A date such as 01-02-2025 is read in both ways, and the dates run forward only if neither way says otherwise.
    """
    readings = [(_day_in(first, is_day_first), _day_in(second, is_day_first)) for is_day_first in (True, False)]
    verdicts = [one < other for one, other in readings if one and other and one != other and _are_alike(one, other)]
    return all(verdicts) if verdicts else None


def words_run_forward(first: str, second: str) -> bool | None:
    """Return whether the words of the second name make it the newer, or None if they do not tell."""
    one, other = (
        sum(bool(_NEWER.fullmatch(word)) - bool(_OLDER.fullmatch(word)) for word in _words(name))
        for name in (first, second)
    )
    return None if one == other else one < other


def is_named_after(copy: str, original: str) -> bool:
    """Return whether one name is another with something added, as claims2.csv and claims (1).csv are to claims.csv."""
    longer, shorter = (str(PurePath(name).with_suffix("")).casefold() for name in (copy, original))
    return longer != shorter and longer.startswith(shorter)


def _are_alike(one: Day, other: Day) -> bool:
    return bool(one[0]) == bool(other[0])


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def _day_in(path: str, is_day_first: bool) -> Day | None:
    """Return the date in a file's path, if it has one that can be read in this way."""
    name = str(PurePath(path).with_suffix(""))
    for word in _words(name)[::-1]:
        for month, spellings in enumerate(_MONTHS, 1):
            if re.fullmatch(spellings, word):
                return _in_month(name, month)
    name = name.casefold()
    if part := _PART_OF_A_YEAR.search(name):
        month = 6 * int(part[2]) if part[2] else 3 * int(part[1] or part[3])
        return _in_month(f"{name[: part.start()]} {name[part.end() :]}", month)[0], month, 31
    for pattern in _YEAR_LAST:
        if (written := pattern.search(name)) and not _starts_earlier(_YEAR_FIRST.search(name), written):
            day, month, year = map(int, written.groups())
            day, month = (day, month) if is_day_first else (month, day)
            return (_in_full(year), month, day) if month <= 12 else None
    if dates := _YEAR_FIRST.findall(name):
        return max((int(year), int(month), int(day or 31)) for year, month, day in dates)
    if written := _MONTH_AND_YEAR.search(name):
        return int(written[2]), int(written[1]), 31
    years = re.findall(rf"(?<!\d){_YEAR}(?!\d)", name)
    return (int(max(years)), 12, 31) if years else None


def _starts_earlier(one: re.Match[str] | None, other: re.Match[str]) -> bool:
    return one is not None and bool(one[3]) and one.start() <= other.start()


def _in_month(name: str, month: int) -> Day:
    """Return the date of a name whose month is known. Its numbers give the year, and perhaps the day."""
    numbers = re.findall(r"(?<![\dvV])\d+", name)
    years = [int(number) for number in numbers if re.fullmatch(_YEAR, number)]
    short = [number for number in numbers if len(number) <= 2]
    if not years and short and len(short[-1]) == 2:
        years = [_in_full(int(short.pop()))]
    return max(years, default=0), month, int(short[0]) if short else 31


def _in_full(year: int) -> int:
    return year + 2000 if year < 100 else year
