"""Months as whole numbers, in which ages are counted, and dates as fractions of years, in which trends run."""

from calendar import isleap, monthrange
from datetime import date


def month_of(day: date) -> int:
    """Return the months from January of the year 0."""
    return 12 * day.year + day.month - 1


def month_end(month: int) -> date:
    year, before = divmod(month, 12)
    return date(year, before + 1, monthrange(year, before + 1)[1])


def in_years(ordinal: float) -> float:
    """Return a moment, counted in days as `date.toordinal` does, as a year and the share of it that has passed."""
    year = date.fromordinal(int(ordinal)).year
    return year + (ordinal - date(year, 1, 1).toordinal()) / (365 + isleap(year))
