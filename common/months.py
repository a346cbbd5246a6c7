"""Months as whole numbers, in which ages are counted, and dates as fractions of years, in which trends run."""

import re
from calendar import isleap, monthrange
from datetime import date
from pathlib import PurePath

_IN_A_NAME = re.compile(r"(?<![0-9])((?:19|20)[0-9]{2})(?:[-_.]?(0[1-9]|1[0-2])(?:[-_.]?[0-3][0-9])?)?(?![0-9])")


def month_of(day: date) -> int:
    """Return the months from January of the year 0."""
    return 12 * day.year + day.month - 1


def month_end(month: int) -> date:
    """Return the last day of a month, which is numbered as `month_of` does it."""
    year, before = divmod(month, 12)
    return date(year, before + 1, monthrange(year, before + 1)[1])


def in_years(ordinal: float) -> float:
    """Return a moment, counted in days as `date.toordinal` does, as a year and the share of it that has passed."""
    year = date.fromordinal(int(ordinal)).year
    return year + (ordinal - date(year, 1, 1).toordinal()) / (365 + isleap(year))


def month_in_name(path: str) -> tuple[int, bool]:
    """Return the month that a file's name gives, or else 0, and whether it is named. A year alone means December."""
    year, month = [("0", "01"), *_IN_A_NAME.findall(PurePath(path).name)][-1]
    return 12 * int(year) + int(month or 12) - 1, bool(month)
