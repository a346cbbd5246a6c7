"""A column which shows that the rows are a triangle in long form, with each year's figures again at every age."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from ...common.notices import Notice, notice
from .columns import FileColumn

DEVELOPMENT = re.compile(
    r"^dev(t|yr|year|month|period|age)|develop|^dev$|lag$|^lag|maturity|valuation|evaluat|^as(at|of)"
)
_MOST_ROWS = 200_000
"""A file with more rows is not looked through for a triangle."""
_MOST_TRIED = 8
_KEYS = ("policy", "risk", "match", "date", "start", "cover")


def on_triangles(unread: Sequence[FileColumn]) -> Iterator[Notice]:
    """Give notice of a column that has the age, or the valuation, of rows that are otherwise the same."""
    columns = [column for column in unread if len(column.head) > 1 and all(map(_has_digit, column.head))]
    if not columns or columns[0].table.rows > _MOST_ROWS:
        return
    first = columns[0]
    if not (first.beside("year") and first.beside("amount", "claim_amount", "cover_claim_amount")):
        return
    if first.beside("id") or first.reading.options.get("is_filtered") or not _are_repeated(first):
        return
    columns.sort(key=lambda column: not DEVELOPMENT.search(column.name))
    for column in filter(_is_an_age, columns[:_MOST_TRIED]):
        if column.reading.extract == "claims":
            advice = 'set rows = "valuations" in [claims], with the year and any segment as id, and the day as valued'
        else:
            advice = "keep one age of each year with where, and give the costs in [claims]"
        yield notice(
            "triangle_rows",
            "{unread}, and each year has the same rows for each of its values, as a triangle in long form has. They"
            " are all added up. If each row is the total so far, {advice}.",
            unread=column.is_not_read,
            advice=advice,
            file=column.table.name,
        )
        return


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def _groups(column: FileColumn) -> str:
    """Return SQL for what the rows of one cell of a triangle share, apart from their age."""
    return ", ".join(key.text for key in column.beside("year", *_KEYS))


def _are_repeated(column: FileColumn) -> bool:
    """Return whether many rows have the year and the keys of another."""
    query = f"select count(*) >= 1.4 * count(distinct ({_groups(column)})) from {column.table.relation}"
    return bool(column.connection.execute(query).fetchall()[0][0])


def _is_an_age(column: FileColumn) -> bool:
    """Return whether each of a year's values comes equally often, and the column's name or shape is a triangle's."""
    [year] = column.beside("year")
    cells = f"select {year.text} as year, {column.text} as age, count(*) as n from {column.table.relation} group by all"
    query = (
        f"select count(*), min(n) = max(n) from ({cells}) where regexp_matches(year, '\\d') group by year order by year"
    )
    by_year = column.connection.execute(query).fetchall()
    ages = [count for count, _ in by_year]
    if len(by_year) < 2 or max(ages) < 2 or not all(is_even for _, is_even in by_year):
        return False
    is_triangular = (
        len(ages) > 2 and len({earlier - later for earlier, later in pairwise(ages)}) == 1 and ages[0] > ages[1]
    )
    return is_triangular or bool(DEVELOPMENT.search(column.name))
