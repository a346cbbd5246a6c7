"""Counting the rows of some kind, and citing the first of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from ..portfolio.wording import counted
from ..sql import Sql, statement, union
from ..warehouse.database import Database
from ..warehouse.store import Store
from .book import Book


@dataclass(frozen=True)
class Examples:
    rows: int
    count: str
    places: str

    def __bool__(self) -> bool:
        return self.rows > 0


def marked(rows: Sql, condition: str) -> Sql:
    return statement("transforms/marked_rows", candidates=rows, condition=Sql(condition))


def marked_exposure(store: Store, book: Book, condition: str) -> list[Sql]:
    return [store.cache.keep_if_large("marked", marked(each.rows, condition), each.loads) for each in book.exposure]


def examples(store: Database, book: Book, tables: Sequence[Sql], noun: str, years: range | None = None) -> Examples:
    """Return how many rows are marked, in some years or in all, and where the first three came from."""
    found = [row for row in (store.rows(union(tables)) if tables else []) if years is None or row[1] in years]
    loads, count = book.loads, sum(rows for _, _, rows, _ in found)
    positions = {load.load_id: position for position, load in enumerate(loads)}
    first, places = sorted((positions[load_id], line) for load_id, _, _, lines in found for line in lines)[:3], []
    for position, cited in groupby(first, lambda each: each[0]):
        load, lines = loads[position], [str(line) for _, line in cited]
        places.append(f"{load.path}, {load.line_unit}{'s' * (len(lines) > 1)} {', '.join(lines)}")
    return Examples(count, counted(count, noun), "; ".join(places) + (", ..." if count > 3 else ""))
