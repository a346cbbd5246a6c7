"""Notices on the claims' dates: those that are left out as later, strays, and days with far too many."""

from collections import Counter
from collections.abc import Iterator
from datetime import date, timedelta
from math import sqrt
from statistics import median

from ...common.months import month_end
from ...common.notices import Notice, notice
from ..calendar.window import Window
from ..reconciliation import Stages

# A crowded day has at least so many claims, so many times the median, and so many Poisson deviations above that.
_LEAST_CROWD = 10
_TIMES_THE_USUAL = 4
_SIGMAS = 8


def on_dates(window: Window, stages: Stages) -> Iterator[Notice]:
    """Give the notices on the days on which claims occurred and were valued."""
    book = window.book
    if until := book.rows.known_until:
        yield notice(
            "valued_later",
            "Claims are as they stood on {day}. Left out as valued later: {rows:row(s)}. hindsight = true in"
            " [model] reads them.",
            day=until - timedelta(days=1),
            rows=stages["claims", "valued_later"].rows,
        )
    if book.valued and book.valued.unvalued:
        yield notice(
            "unvalued_rows",
            "There is no valued date on {rows:row(s)} of the claims. Each is taken as known from its accident,"
            " which lessens development.",
            rows=book.valued.unvalued,
        )
    if window.has_hindsight:
        yield notice(
            "hindsight",
            "No claim was valued in time for the tariff for {year}, so it reads later valuations. It knows more"
            " than could be known then.",
            year=window.year,
        )
    strays = book.calendar.strays()
    if strays and not book.portfolio.valuation_date:
        days = sorted({stray.day for stray in strays if stray.day})
        last = month_end(book.calendar.last_month() or 0)
        yield notice(
            "stray_claims",
            "The claims end by {day}, but for {strays:stray(s)} ({days:list 3}). The extracts are taken as cut"
            " then. If they were not, set valuation_date.",
            day=last,
            strays=sum(stray.claims for stray in strays),
            days=days,
        )
    if book.portfolio.claims and book.portfolio.claims.date:
        yield from _on_crowded_days(window)


def _on_crowded_days(window: Window) -> Iterator[Notice]:
    claims = Counter[date]()
    last = window.valuation_date or date.max
    for row in window.book.calendar.days:
        if row.day and row.unmarked and row.day <= last and window.years.start <= row.claim_year < window.year:
            claims[row.day] += row.unmarked
    usual = median(claims.values() or [0])
    least = max(_LEAST_CROWD, _TIMES_THE_USUAL * usual, usual + _SIGMAS * sqrt(usual))
    crowded = [f"{day} ({count:,})" for day, count in sorted(claims.items(), key=_largest_first) if count >= least]
    if crowded:
        yield notice(
            "crowded_day",
            "Far more claims than the usual {usual:,.0f} are dated {days:list 4}. One storm can set a level's"
            " relativity. Name a column that marks such claims as event in [claims], to spread them.",
            usual=usual,
            days=crowded,
        )


def _largest_first(day_and_claims: tuple[date, int]) -> tuple[int, date]:
    day, claims = day_and_claims
    return -claims, day
