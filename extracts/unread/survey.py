"""Looking through the columns that are not read, for values which show that the portfolio should read them."""

from dataclasses import dataclass, field

import duckdb

from ...common.notices import Notice
from ...portfolio.reading import Reading
from ..table import FileTable
from ..values.currencies import currency_named
from .amounts import on_amounts
from .columns import HEAD_VALUES, MOST_COLUMNS, FileColumn
from .heads import on_heads
from .rows import on_rows
from .triangles import on_triangles


@dataclass
class Unread:
    """What the columns that are not read show about a file."""

    notices: list[Notice] = field(default_factory=list)
    currencies: list[str] = field(default_factory=list)
    """The currencies that such columns name for the file's amounts."""


def survey_unread(connection: duckdb.DuckDBPyConnection, table: FileTable, reading: Reading) -> Unread:
    """Look through the columns that are not read.

    A column is picked by its first rows or by its name, and then judged on all its values.
    """
    read = {table.index(stored.column) for stored in reading.stored}
    places = range(min(len(table.header), MOST_COLUMNS))
    heads: dict[int, list[str] | None] = {}
    if others := [index for index in places if index not in read]:
        samples = (f"list(distinct c{index}) filter (where trim(c{index}) <> '')[:{HEAD_VALUES}]" for index in others)
        [values] = connection.execute(f"select {', '.join(samples)} from {table.head}").fetchall()
        heads = dict(zip(others, values, strict=True))
    columns = [FileColumn(connection, table, reading, index, heads.get(index) or []) for index in places]
    unread = [columns[index] for index in others]

    survey = Unread([*on_rows(columns, unread), *on_amounts(columns, unread), *on_heads(unread), *on_triangles(unread)])
    if any(stored.kind in ("money", "premium") for stored in reading.stored):
        named = (currency_named(text) for column in filter(_names_currencies, unread) for text in column.values())
        survey.currencies = sorted(set(filter(None, named)))
    return survey


def _names_currencies(column: FileColumn) -> bool:
    """Return whether most of a column's first values are currencies' codes or signs."""
    return 2 * len([text for text in column.head if currency_named(text)]) > len(column.head)
