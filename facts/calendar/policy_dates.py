"""What the policies' dates tell: when their accidents fall, when they are written, and which are still in force."""

from datetime import date, timedelta

import numpy as np

from ...common.months import in_years
from ...model.data.facts import Dates, ExposureRows, Facts
from ...sql import statement, union
from ...warehouse.store.connection import Store
from ..matching.exposure import is_split
from ..matching.holders import Register
from .window import Window


def fetch_dates(store: Store, window: Window) -> Dates | None:
    """Return the years' mean accident dates, and the last twelve months' writing, which a trend needs."""
    book = window.book
    portfolio = book.portfolio
    if not (book.shape.periods and book.exposure):
        return None
    accidents = []
    writing = []
    for exposure_set in book.exposure:
        pieces = exposure_set.pieces(portfolio, window.cutoffs)
        query = statement("transforms/accident_days", pieces=pieces, is_split=is_split(portfolio))
        accidents.append(store.cache.keep("accidents", query, exposure_set.loads))
        query = statement("transforms/writing_days", exposure=exposure_set.rows)
        writing.append(store.cache.keep("writing", query, exposure_set.loads))
    means = f"select year, fsum(days) / fsum(exposure) from {union(accidents)} group by 1 having fsum(exposure) > 0"
    begun = f"(from {union(writing)} where written <= date '{_last_day(window)}')"
    recent = f"from {begun} where written > (select max(written) - interval 1 year from {begun})"
    days = store.rows(f"select written, fsum(exposure), fsum(lags) / fsum(exposure) {recent} group by 1 order by 1")
    written, exposure, lags = zip(*days, strict=True) if days else ((), (), ())
    return Dates({year: in_years(day) for year, day in store.rows(means)}, written, np.array(exposure), np.array(lags))


def fetch_in_force(store: Store, window: Window, facts: Facts) -> list[ExposureRows]:
    """Return the rows that were last in force, each whole. With no dates, they are the last year's."""
    book = window.book
    earned = facts.exposure
    if not earned:
        return []
    if not book.shape.periods:
        last = max((rows.year for rows in earned if rows.exposure.any()), default=0)
        return [rows for rows in earned if rows.year == last]

    register = Register(store) if book.shape.policies else None

    def in_force_on(day: date) -> list[ExposureRows]:
        return [
            exposure_set.in_force(store, book.portfolio, day, register, with_periods=earned[0].periods is not None)
            for exposure_set in book.exposure
            if exposure_set.may_cover(day)
        ]

    day = _last_day(window)
    rows = in_force_on(day)
    last_start = _last_start(store, window, day)
    if last_start and (last_start < day - timedelta(days=31) or not _size(rows)):
        # A book that has all but run off is taken as it was when it last wrote.
        when_last_written = in_force_on(last_start)
        return when_last_written if _size(rows) < _size(when_last_written) / 2 else rows
    return rows


def _last_day(window: Window) -> date:
    """Return the last day of the experience: the valuation date, or the eve of the tariff year if that is sooner."""
    return min(window.valuation_date or date.max, date(max(window.year - 1, 1), 12, 31))


def _last_start(store: Store, window: Window, by: date) -> date | None:
    """Return the latest day on which any cover started, up to a day."""
    spans = [span for exposure_set in window.book.exposure for span in exposure_set.spans if span.first_start]
    days = []
    for span in spans:
        if (span.last_start or 0) <= by.toordinal():
            days.append(date.fromordinal(span.last_start or 1))
        elif (span.first_start or 0) <= by.toordinal():
            rows = window.book.loaded_rows.of("exposure", [span.load])
            days.append(store.value(f"select max(start_date) from {rows} where start_date <= date '{by}'"))
    return max(filter(None, days), default=None)


def _size(parts: list[ExposureRows]) -> int:
    return sum(len(rows.exposure) for rows in parts)
