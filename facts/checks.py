"""Signs that a book is not what it seems. Each is a notice, since each can also be true."""

from collections.abc import Iterator
from itertools import pairwise
from math import exp
from typing import NamedTuple

from ..portfolio.errors import Notice
from ..portfolio.wording import listing
from ..sql import statement
from ..warehouse.store import Store
from .book import Book
from .examples import examples, marked, marked_exposure
from .window import Window

_LARGE_EXPOSURE = 1.5
_VOLUME_JUMP, _PART_YEAR_JUMP = 2, 50
_CLAIM_JUMP, _FEW_CLAIMS_JUMP, _FEW_CLAIMS = 3, 20, 10


class _Year(NamedTuple):
    year: int
    exposure: float
    claims: int
    sized: int
    typical_claim: float | None
    """The geometric mean, which a few large losses hardly move."""


def check_book(store: Store, book: Book, window: Window) -> Iterator[Notice]:
    shape = book.shape
    if shape.policies and shape.periods:
        tables = []
        for own in book.exposure:
            near = [span.load for span in book.spans if span.load.source == "exposure" and span.may_precede(own.spans)]
            periods = statement("transforms/overlapping_periods", exposure=book.rows.of("exposure", near))
            is_own = f"load_id in {tuple(span.load.load_id for span in own.spans)}"
            tables.append(store.cache.keep("marked", marked(periods, is_own), near))
        if (found := examples(store, book, tables, "period", range(window.year))).rows:
            message = f"A policy is covered twice at once in {found.counted} ({found.places}). Each counts in full."
            yield Notice("overlapping_periods", message)
    large = marked_exposure(store, book, f"exposure > {_LARGE_EXPOSURE}") if shape.policies else []
    if (found := examples(store, book, large, "row", window.years)).rows:
        yield Notice(
            "large_exposure",
            f"A policy's exposure is above {_LARGE_EXPOSURE} on {found.counted} ({found.places})."
            " Rates are per unit of exposure: if that is days or months, so are they.",
        )
    yield from _on_years(book, _years(window))


def _years(window: Window) -> list[_Year]:
    exposure, found = window.priced_exposure, []
    for year in sorted({*exposure, *(each.year for each in window.losses_at("priced"))}):
        losses = [each for each in window.losses_at("priced") if each.year == year]
        sized, logs = sum(each.sized_rows for each in losses), sum(each.log_sizes for each in losses)
        claims = sum(each.claims for each in losses)
        found.append(_Year(year, exposure.get(year, 0.0), claims, sized, exp(logs / sized) if sized else None))
    return found


def _on_years(book: Book, years: list[_Year]) -> Iterator[Notice]:
    present = {year for year, *_ in years}
    if missing := [year for year in range(min(present), max(present)) if year not in present]:
        yield Notice("missing_year", f"The book has no experience in {listing(missing)}. Is a file missing?")
    if book.portfolio.claims and book.shape.exposure:
        frequency = sum(row.claims for row in years) / (sum(row.exposure for row in years) or 1)
        if bare := [year for year, exposure, claims, *_ in years if not claims and frequency * exposure > 7]:
            yield Notice("missing_year", f"There is exposure but no claim in {listing(bare)}. Is a file missing?")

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
                was, now = f"{round(old, 2):,} in {before.year}", f"{round(new, 2):,} in {after.year}"
                jumps.append(f"{name} goes from {was} to {now}")
    if jumps:
        yield Notice("year_jump", f"Check for a change of unit, or a part missing or doubled: {listing(jumps, 4)}.")
