"""Signs that the years of a book are not what they seem. Each is a notice, since each can also be true."""

from collections.abc import Iterator
from itertools import pairwise
from math import exp, sqrt
from typing import NamedTuple

from ...common.notices import Notice, notice
from ...common.wording import figure, listing, span
from ...model.shape import Shape
from ..calendar.window import Window
from ..matching.book import Book

_FIRST_YEAR = 1975
_LAST_YEAR = 2050
_GAP_YEARS = 10
# A figure jumps if it grows or shrinks by more than its factor from one year to the next.
_FREQUENCY_JUMP = 2
_VOLUME_JUMP = 2
_PART_YEAR_JUMP = 50
_CLAIM_JUMP = 3
_FEW_CLAIMS_JUMP = 20
_FEW_CLAIMS = 10
_SIGMAS = 5


class _YearTotals(NamedTuple):
    """One year's priced experience. The claims of events are left out."""

    year: int
    exposure: float
    claims: float
    sized: int
    """How many losses have a positive count and cost."""
    typical_claim: float | None
    """The geometric mean claim, which a few large losses hardly move."""


def check_years(book: Book, window: Window) -> Iterator[Notice]:
    """Give the notices on years that are implausible, missing, or unlike the year before."""
    years = _years(window)
    yield from _on_decades(book, window)
    yield from _on_years(book, years)


def _on_decades(book: Book, window: Window) -> Iterator[Notice]:
    """Give notice of dates long before any book that is priced today, or far from the rest of this one."""
    if not (book.shape.periods or book.shape.dated_claims):
        return
    claim_years = {totals.claim_year for totals in window.loss_totals if totals.claim_year is not None}
    years = sorted({totals.year for totals in window.exposure_totals} | claim_years)
    gaps = [f"{before} and then {after}" for before, after in pairwise(years) if after - before > _GAP_YEARS]
    if gaps or not _FIRST_YEAR <= years[0] <= years[-1] < _LAST_YEAR:
        yield notice(
            "implausible_dates",
            "The book has dates in {when}. If some are misread, set date_order or date_origin. If they stand for"
            " no date, leave them out with where.",
            when=listing(gaps) or span(years[0], years[-1]),
        )


def _years(window: Window) -> list[_YearTotals]:
    exposure = window.priced_exposure
    priced = window.losses_at("priced")
    years = []
    for year in sorted({*exposure, *(totals.year for totals in priced)}):
        losses = [totals for totals in priced if totals.year == year]
        sized = sum(totals.sized_rows for totals in losses)
        log_sizes = sum(totals.log_sizes for totals in losses)
        claims = float(sum(totals.claims - totals.event_claims for totals in losses))
        typical_claim = exp(log_sizes / sized) if sized else None
        years.append(_YearTotals(year, exposure.get(year, 0.0), claims, sized, typical_claim))
    return years


def _on_years(book: Book, years: list[_YearTotals]) -> Iterator[Notice]:
    present = {row.year for row in years}
    if missing := [year for year in range(min(present), max(present)) if year not in present]:
        yield notice("missing_year", "The book has no experience in {years:list}. Is a file missing?", years=missing)
    if book.portfolio.claims and book.shape.exposure:
        frequency = sum(row.claims for row in years) / (sum(row.exposure for row in years) or 1)
        if bare := [row.year for row in years if not row.claims and frequency * row.exposure > 7]:
            yield notice(
                "missing_year", "There is exposure but no claim in {years:list}. Is a file missing?", years=bare
            )

    jumps: list[str] = []
    for index, (before, after) in enumerate(pairwise(years)):
        # A dated book starts and ends within a year.
        is_part = (book.shape.periods or book.shape.dated_claims) and index in (0, len(years) - 2)
        volume_limit = (
            _PART_YEAR_JUMP if is_part and (index == 0) == (after.exposure > before.exposure) else _VOLUME_JUMP
        )
        jumps += _jumps(book.shape, before, after, volume_limit)
    if jumps:
        yield notice(
            "year_jump",
            "Check for a change of unit, or a part missing or doubled: {jumps:list 4}. A derived column can"
            " convert a year, and exclude_years leaves it out.",
            jumps=jumps,
        )


def _jumps(shape: Shape, before: _YearTotals, after: _YearTotals, volume_limit: float) -> Iterator[str]:
    """Give in words each figure that jumps from one year to the next."""
    are_few = min(before.sized, after.sized) < _FEW_CLAIMS
    claim_limit = _FEW_CLAIMS_JUMP if are_few else _CLAIM_JUMP
    for name, old, new, limit, applies in (
        ("exposure", before.exposure, after.exposure, volume_limit, shape.exposure),
        ("the number of claims", before.claims, after.claims, volume_limit, not shape.exposure and not are_few),
        ("the typical claim", before.typical_claim, after.typical_claim, claim_limit, shape.amounts),
    ):
        if applies and old and new and not 1 / limit <= new / old <= limit:
            yield f"{name} goes from {figure(old)} in {before.year} to {figure(new)} in {after.year}"
    if _frequency_jumps(before, after):
        was = before.claims / before.exposure
        now = after.claims / after.exposure
        yield f"the frequency goes from {was:.3g} in {before.year} to {now:.3g} in {after.year}"


def _frequency_jumps(before: _YearTotals, after: _YearTotals) -> bool:
    """Return whether the frequency doubles or halves, and by far more than chance."""
    if not (before.exposure and after.exposure and before.claims and after.claims):
        return False
    share = after.exposure / (before.exposure + after.exposure)
    claims = before.claims + after.claims
    change = after.claims / after.exposure / (before.claims / before.exposure)
    is_clear = abs(after.claims - share * claims) > _SIGMAS * sqrt(claims * share * (1 - share))
    return is_clear and not 1 / _FREQUENCY_JUMP <= change <= _FREQUENCY_JUMP
