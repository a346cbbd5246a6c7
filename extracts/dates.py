"""Dates: finding the order of day and month in a column, and reading it in that order."""

from collections.abc import Mapping
from dataclasses import dataclass

import duckdb

from ..portfolio.errors import DataError, Notice
from ..portfolio.wording import quoted
from .table import Table

_TIME = r"(?:[ T]+\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[AaPp][Mm]|Z|UTC|[+-]\d\d(?::?\d\d)?)?)?"
_YEAR_FIRST = rf"\s*(\d{{4}})[-/.](\d{{1,2}})[-/.](\d{{1,2}}){_TIME}\s*"
_YEAR_LAST = rf"\s*(\d{{1,2}})[-/.](\d{{1,2}})[-/.](\d{{4}}){_TIME}\s*"
_HEAD = 2000
_ADVICE = 'Set date_order = "day_first" or "month_first" in the portfolio file'


def date_sql(text: str, order: str | None) -> str:
    """SQL for the date that a text holds, else NULL. The plainest forms come first, as they are the quickest."""

    def parts(pattern: str, layout: str) -> str:
        joined = rf"regexp_replace({text}, '^{pattern}$', '\1/\2/\3')"
        return f"when regexp_full_match({text}, '{pattern}') then try_strptime({joined}, '{layout}')::date"

    cases = [rf"when regexp_full_match({text}, '\d{{4}}-\d\d-\d\d') then try_cast({text} as date)"]
    if order:
        layout = "%d/%m/%Y" if order == "day_first" else "%m/%d/%Y"
        cases += [
            rf"when regexp_full_match({text}, '\d\d?/\d\d?/\d{{4}}') then try_strptime({text}, '{layout}')::date",
            parts(_YEAR_LAST, layout),
        ]
    return f"case {' '.join(cases)} {parts(_YEAR_FIRST, '%Y/%m/%d')} end"


@dataclass(frozen=True)
class _Evidence:
    """A column's dates that end with the year: an example of each pair of leading numbers."""

    examples: Mapping[tuple[int, int], str]

    @property
    def proofs(self) -> dict[str, str]:
        """A value for each order, that only this order can read."""
        return {
            "day_first" if first > 12 else "month_first": example
            for (first, second), example in sorted(self.examples.items(), reverse=True)
            if 1 <= min(first, second) <= 12 < max(first, second) <= 31
        }

    @property
    def doubtful(self) -> list[tuple[int, int]]:
        return sorted(pair for pair in self.examples if pair[0] != pair[1] and min(pair) >= 1 and max(pair) <= 12)

    @property
    def is_mirrored(self) -> bool:
        """Only 1/11 and 11/1, say: that looks like one date typed both ways, which no single order reads right."""
        return all((second, first) in self.examples for first, second in self.doubtful)


def find_date_order(
    connection: duckdb.DuckDBPyConnection, table: Table, column: str, *, whole: bool
) -> tuple[str | None, list[Notice]]:
    """A column's order, or None if it needs none.

    Unless `whole`, the first rows decide where they can. A later value in another form then fails to parse, which is
    the caller's cue to ask again.
    """
    text = table.text(column)
    evidence = _survey(connection, table, text, whole=whole)
    if not whole and evidence.examples and len(evidence.proofs) != 1:
        evidence = _survey(connection, table, text, whole=True)
    proofs = evidence.proofs
    if len(proofs) == 2:
        day, month = (_cite(connection, table, column, proofs[order]) for order in ("day_first", "month_first"))
        raise DataError(
            f"{day}, which is day first.\n{month}, which is month first.\n"
            f"One column cannot be both. Correct the file. Or: {_ADVICE}, which rejects the rows in the other order."
        )
    if proofs:
        return next(iter(proofs)), []
    if not evidence.doubtful:  # Every date reads the same both ways.
        return "day_first" if evidence.examples else None, []

    witnesses = {} if evidence.is_mirrored else _other_columns(connection, table)
    if len(witnesses) != 1:
        example = _cite(connection, table, column, evidence.examples[evidence.doubtful[0]])
        raise DataError(f"{example}, and nothing tells whether the day or the month comes first.\n{_ADVICE}.")
    [(order, witness)] = witnesses.items()
    message = f"{table.name}: {quoted(column)} is read {order.replace('_', ' ')}, as {quoted(witness)} is written."
    return order, [Notice("date_order", message)]


def _other_columns(connection: duckdb.DuckDBPyConnection, table: Table) -> dict[str, str]:
    """For each order that some column of the file proves, that column."""
    columns = {f"c{index}": column for index, column in enumerate(table.header)}
    return {
        order: column
        for text, column in columns.items()
        if _survey(connection, table, text, whole=False).examples
        for order in _survey(connection, table, text, whole=True).proofs
    }


def _survey(connection: duckdb.DuckDBPyConnection, table: Table, text: str, *, whole: bool) -> _Evidence:
    limit = "" if whole else f"limit {_HEAD}"
    found = connection.execute(
        f"""
        select regexp_extract(value, $pattern, 1)::int, regexp_extract(value, $pattern, 2)::int, min(value)
        from (select distinct value from (select {text} as value from {table.relation} {limit}))
        where regexp_full_match(value, $pattern)
        group by all
        """,
        {"pattern": _YEAR_LAST},
    ).fetchall()
    return _Evidence({(first, second): example for first, second, example in found})


def _cite(connection: duckdb.DuckDBPyConnection, table: Table, column: str, value: str) -> str:
    query = f"select min(line) from {table.numbered} where {table.text(column)} = ?"
    [(line,)] = connection.execute(query, [value]).fetchall()
    return f"{table.place(line)}: {quoted(column)} is {quoted(value)}"
