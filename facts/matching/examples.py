"""Counting the rows of some kind, and citing the first of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from ...common.wording import counted
from ...sql import Sql, union
from ...warehouse.database import Database
from ...warehouse.store.connection import Store
from ..rows.relations import BookRows
from .book import Book


@dataclass(frozen=True)
class Examples:
    rows: int
    counted: str
    places: str
    files: list[str]
    """The files that have such rows."""

    def __str__(self) -> str:
        return f"{self.counted} ({self.places})"


def marked(rows: Sql, condition: str) -> Sql:
    """Return a row per load and year: how many rows meet a condition, and the first three of their lines."""
    return Sql(
        f"(select load_id, year, count(*) as n, min(line, 3) as lines from {rows} where {condition} group by all)"
    )


def marked_exposure(store: Store, book: Book, condition: str, rows: BookRows | None = None) -> list[Sql]:
    """Return such a table for each set of the exposure: of its own rows, or of its `rows` at an earlier step."""
    sets = [(rows.of("exposure", each.loads) if rows else each.rows, each.loads) for each in book.exposure]
    return [store.cache.keep_if_large("marked", marked(own, condition), loads) for own, loads in sets]


def netted_examples(store: Database, book: Book, netted: Sql, condition: str, noun: str) -> Examples:
    """Return the examples of some rows of a table of `Netting`."""
    return examples(store, book, [marked(Sql(f"(select *, 0 as year from {netted})"), condition)], noun)


def examples(store: Database, book: Book, tables: Sequence[Sql], noun: str, years: range | None = None) -> Examples:
    """Return how many rows are marked, in some years or in all, and where the first three came from."""
    found = [row for row in (store.rows(union(tables)) if tables else []) if years is None or row[1] in years]
    loads, count = book.loads, sum(rows for _, _, rows, _ in found)
    positions = {load.load_id: position for position, load in enumerate(loads)}
    first, places = sorted((positions[load_id], line) for load_id, _, _, lines in found for line in lines)[:3], []
    for position, cited in groupby(first, lambda each: each[0]):
        load, lines = loads[position], [str(line) for _, line in cited]
        places.append(f"{load.path}, {load.line_unit}{'s' * (len(lines) > 1)} {', '.join(lines)}")
    files = [loads[position].path for position in sorted({positions[load_id] for load_id, *_ in found})]
    return Examples(count, counted(count, noun), "; ".join(places) + (", ..." if count > 3 else ""), files)
