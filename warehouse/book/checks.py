"""Signs that a book is not what it seems. Each is a notice, since each can also be true."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from ...portfolio.errors import Notice
from ...portfolio.wording import counted, listing
from ..database import Database
from .assembly import Book

_LARGE_EXPOSURE = 1.5
_VOLUME_JUMP, _PART_YEAR_JUMP = 2, 50
_CLAIM_JUMP, _FEW_CLAIMS_JUMP, _FEW_CLAIMS = 3, 20, 10


@dataclass(frozen=True)
class Examples:
    rows: int
    count: str
    places: str

    def __bool__(self) -> bool:
        return self.rows > 0


def examples(store: Database, book: Book, rows: str, noun: str) -> Examples:
    """How many rows a relation has, and where its first three came from."""
    [(count, first)] = store.rows(f"select count(*), min((position, line), 3) from {rows}")
    lines = defaultdict(list)
    for position, line in first or []:
        lines[position].append(line)
    places = [
        f"{book.loads[at].path}, {book.loads[at].line_unit}{'s' * (len(each) > 1)} {', '.join(map(str, each))}"
        for at, each in lines.items()
    ]
    return Examples(count, counted(count, noun), "; ".join(places) + (", ..." if count > 3 else ""))


def check_book(store: Database, book: Book) -> Iterator[Notice]:
    shape = book.shape
    if shape.policies and shape.periods:
        store.transform("overlapping_periods")
        if found := examples(store, book, "overlapping_periods", "period"):
            yield Notice(
                "overlapping_periods",
                f"A policy is covered twice at once in {found.count} ({found.places}). Each counts in full.",
            )
    large = f"book_exposure where exposure > {_LARGE_EXPOSURE} and in_window(year)"
    if shape.policies and (found := examples(store, book, large, "row")):
        yield Notice(
            "large_exposure",
            f"A policy's exposure is above {_LARGE_EXPOSURE} on {found.count} ({found.places})."
            " Rates are per unit of exposure: if that is days or months, so are they.",
        )
    yield from _on_years(store, book)


def _on_years(store: Database, book: Book) -> Iterator[Notice]:
    years = store.transform("year_totals").fetchall()
    present = {year for year, *_ in years}
    if missing := [year for year in range(min(present), max(present)) if year not in present]:
        yield Notice("missing_year", f"The book has no experience in {listing(missing)}. Is a file missing?")
    if book.portfolio.claims and book.shape.exposure:
        frequency = sum(row[2] for row in years) / (sum(row[1] for row in years) or 1)
        if bare := [year for year, exposure, claims, *_ in years if not claims and frequency * exposure > 7]:
            yield Notice("missing_year", f"There is exposure but no claim in {listing(bare)}. Is a file missing?")

    jumps = []
    for index, (before, after) in enumerate(pairwise(years)):
        # A dated book starts and ends within a year.
        is_part = (book.shape.periods or book.shape.dated_claims) and index in (0, len(years) - 2)
        volume = _PART_YEAR_JUMP if is_part and (index == 0) == (after[1] > before[1]) else _VOLUME_JUMP
        are_few = min(before[3], after[3]) < _FEW_CLAIMS
        for name, column, limit, applies in (
            ("exposure", 1, volume, book.shape.exposure),
            ("the number of claims", 2, volume, not book.shape.exposure and not are_few),
            ("the typical claim", 4, _FEW_CLAIMS_JUMP if are_few else _CLAIM_JUMP, book.shape.amounts),
        ):
            old, new = before[column], after[column]
            if applies and old and new and not 1 / limit <= new / old <= limit:
                jumps.append(f"{name} goes from {round(old, 2):,} in {before[0]} to {round(new, 2):,} in {after[0]}")
    if jumps:
        yield Notice("year_jump", f"Check for a change of unit, or a part missing or doubled: {listing(jumps, 4)}.")
