"""Counting the rows of some kind, and citing the first of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from ...common.notices import Notice, notice
from ...common.wording import counted
from ...sql import Sql, union
from ...warehouse.database import Database
from ...warehouse.store.connection import Store
from ..rows.relations import BookRows
from .book import Book


class _Marked(NamedTuple):
    """The rows of one load and year that meet a condition: a row of `marked`."""

    load_id: int
    year: int | None
    n: int
    """How many rows meet it."""
    lines: list[int]


@dataclass(frozen=True)
class Examples:
    """How many rows are of some kind, and where the first of them are."""

    rows: int
    counted: str
    """The count in words, such as "12 claims"."""
    places: str
    """The files and lines of the first three rows."""
    files: list[str]
    """The files that have such rows."""

    def __str__(self) -> str:
        return f"{self.counted} ({self.places})"


def citing(code: str, wording: str, cited: Examples, **figures: object) -> Iterator[Notice]:
    """Give a notice whose wording has the examples as `{cited}`, if there are any."""
    if cited.rows:
        yield notice(code, wording, cited=cited, rows=cited.rows, files=cited.files, case=None, **figures)


def marked(rows: Sql, condition: str) -> Sql:
    """Return a row per load and year: how many rows meet a condition, and the first three of their lines."""
    return Sql(
        f"(select load_id, year, count(*) as n, min(line, 3) as lines from {rows} where {condition} group by all)"
    )


def marked_exposure(store: Store, book: Book, condition: str, rows: BookRows | None = None) -> list[Sql]:
    """Return a `marked` table for each exposure set: of the set's own rows, or of its `rows` at an earlier step."""
    tables = []
    for exposure_set in book.exposure:
        set_rows = rows.of("exposure", exposure_set.loads) if rows else exposure_set.rows
        tables.append(store.cache.keep_if_large("marked", marked(set_rows, condition), exposure_set.loads))
    return tables


def netted_examples(store: Database, book: Book, netted: Sql, condition: str, noun: str) -> Examples:
    """Return the examples of some rows of a table of `Netting`."""
    return examples(store, book, [marked(Sql(f"(select *, 0 as year from {netted})"), condition)], noun)


def flagged(store: Database, book: Book, flag: str) -> Examples:
    """Return the examples of the exposure rows on which netting has set a flag."""
    return netted_examples(store, book, book.netting.tables["exposure"], flag, "row")


def header_of_hint(book: Book, hint: str) -> str | None:
    """Return what the files call a hint's column, if any has that hint."""
    headers = (load.reading.findings.get("hints", {}).get(hint) for load in book.loads)
    return next(filter(None, headers), None)


def examples(store: Database, book: Book, tables: Sequence[Sql], noun: str, years: range | None = None) -> Examples:
    """Return how many rows are marked, in some years or in all, and where the first three came from."""
    groups = store.rows_as(_Marked, union(tables)) if tables else []
    groups = [group for group in groups if years is None or group.year in years]
    count = sum(group.n for group in groups)
    loads = book.loads
    positions = {load.load_id: position for position, load in enumerate(loads)}
    first_three = sorted((positions[group.load_id], line) for group in groups for line in group.lines)[:3]
    places = []
    for position, cited in groupby(first_three, lambda position_and_line: position_and_line[0]):
        load = loads[position]
        lines = [str(line) for _, line in cited]
        unit = f"{load.line_unit}s" if len(lines) > 1 else load.line_unit
        places.append(f"{load.path}, {unit} {', '.join(lines)}")
    files = [loads[position].path for position in sorted({positions[group.load_id] for group in groups})]
    return Examples(count, counted(count, noun), "; ".join(places) + (", ..." if count > 3 else ""), files)
