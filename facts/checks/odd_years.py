"""Signs that the years of a book are not what they seem. Each is a notice, since each can also be true."""

from collections.abc import Iterator
from itertools import pairwise
from math import exp, sqrt
from typing import NamedTuple

from ...common.notices import Notice, notice
from ...common.wording import figure, listing, span
from ..calendar.window import Window
from ..matching.book import Book

_FIRST_YEAR, _LAST_YEAR, _GAP_YEARS = 1975, 2050, 10
_FREQUENCY_JUMP, _SIGMAS = 2, 5
_VOLUME_JUMP, _PART_YEAR_JUMP = 2, 50
_CLAIM_JUMP, _FEW_CLAIMS_JUMP, _FEW_CLAIMS = 3, 20, 10


class _YearTotals(NamedTuple):
    year: int
    exposure: float
    claims: float
    sized: int
    typical_claim: float | None
    """The geometric mean, which a few large losses hardly move."""


def check_years(book: Book, window: Window) -> Iterator[Notice]:
    years = _years(window)
    yield from _on_decades(book, window)
    yield from _on_years(book, years)


def _on_decades(book: Book, window: Window) -> Iterator[Notice]:
    """Give notice of dates long before any book that is priced today, or far from the rest of this one."""
    if not (book.shape.periods or book.shape.dated_claims):
        return
    years = sorted(
        {year for year, *_ in window.exposure_totals} | {each.claim_year for each in window.loss_totals} - {None}
    )
    gaps = [f"{before} and then {after}" for before, after in pairwise(years) if after - before > _GAP_YEARS]
    if gaps or not _FIRST_YEAR <= years[0] <= years[-1] < _LAST_YEAR:
        yield notice(
            "implausible_dates",
            "The book has dates in {when}. If some are misread, set date_order or date_origin. If they stand for"
            " no date, leave them out with where.",
            when=listing(gaps) or span(years[0], years[-1]),
        )


def _years(window: Window) -> list[_YearTotals]:
    exposure, found = window.priced_exposure, []
    for year in sorted({*exposure, *(each.year for each in window.losses_at("priced"))}):
        losses = [each for each in window.losses_at("priced") if each.year == year]
        sized, logs = sum(each.sized_rows for each in losses), sum(each.log_sizes for each in losses)
        claims = float(sum(each.claims - each.event_claims for each in losses))
        found.append(_YearTotals(year, exposure.get(year, 0.0), claims, sized, exp(logs / sized) if sized else None))
    return found


def _on_years(book: Book, years: list[_YearTotals]) -> Iterator[Notice]:
    present = {year for year, *_ in years}
    if missing := [year for year in range(min(present), max(present)) if year not in present]:
        yield notice("missing_year", "The book has no experience in {years:list}. Is a file missing?", years=missing)
    if book.portfolio.claims and book.shape.exposure:
        frequency = sum(row.claims for row in years) / (sum(row.exposure for row in years) or 1)
        if bare := [year for year, exposure, claims, *_ in years if not claims and frequency * exposure > 7]:
            yield notice(
                "missing_year", "There is exposure but no claim in {years:list}. Is a file missing?", years=bare
            )

    jumps = []
    for index, (before, after) in enumerate(pairwise(years)):
        # A dated book starts and ends within a year.
        is_part = (book.shape.periods or book.shape.dated_claims) and index in (0, len(years) - 2)
        volume = _PART_YEAR_JUMP if is_part and (index == 0) == (after.exposure > before.exposure) else _VOLUME_JUMP
        are_few = min(before.sized, after.sized) < _FEW_CLAIMS
        for name, column, limit, applies in (
            ("exposure", "exposure", volume, book.shape.exposure),
            ("the number of claims", "claims", volume, not book.shape.exposure and not are_few),
            ("the typical claim", "typical_claim", _FEW_CLAIMS_JUMP if are_few else _CLAIM_JUMP, book.shape.amounts),
        ):
            old, new = getattr(before, column), getattr(after, column)
            if applies and old and new and not 1 / limit <= new / old <= limit:
                was, now = (f"{figure(value)} in {each.year}" for value, each in ((old, before), (new, after)))
                jumps.append(f"{name} goes from {was} to {now}")
        if _frequency_jumps(before, after):
            was, now = (f"{each.claims / each.exposure:.3g} in {each.year}" for each in (before, after))
            jumps.append(f"the frequency goes from {was} to {now}")
    if jumps:
        yield notice(
            "year_jump",
            "Check for a change of unit, or a part missing or doubled: {jumps:list 4}. A derived column can"
            " convert a year, and exclude_years leaves it out.",
            jumps=jumps,
        )


def _frequency_jumps(before: _YearTotals, after: _YearTotals) -> bool:
    """Return whether it doubles or halves, and by far more than chance."""
    if not (before.exposure and after.exposure and before.claims and after.claims):
        return False
    share, claims = after.exposure / (before.exposure + after.exposure), before.claims + after.claims
    change = after.claims / after.exposure / (before.claims / before.exposure)
    is_clear = abs(after.claims - share * claims) > _SIGMAS * sqrt(claims * share * (1 - share))
    return is_clear and not 1 / _FREQUENCY_JUMP <= change <= _FREQUENCY_JUMP
