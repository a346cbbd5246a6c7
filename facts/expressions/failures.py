"""Listing the rows on which a derived column fails, each with its cause."""

from collections.abc import Mapping
from typing import Any

import duckdb

from ...common.notices import Notice, notice
from ...common.wording import printable
from ...extracts.values.checks import checks_of
from ...portfolio.expressions.columns import LookupTable
from ...portfolio.reading import Roles
from ...sql import Sql, literal, table_of
from ...warehouse.database import Database
from .binding import first_sentence
from .derivation import Derivation, Failure, fault_sql

_NONE = "select 0 as line, '' as column_name, '' as value, '' as reason where false"
_MOST_CAUSES = 50
"""DuckDB is asked for its own message on this many different rows of one expression."""


def all_failures(derivation: Derivation, roles: Roles, options: Mapping[str, Any]) -> list[Failure]:
    """Return the ways in which a row can fail: in an expression, or by a derived value that its role cannot take."""
    checks = checks_of(roles, options, derivation.value, derivation.text)
    on_derived = [check for check in checks if any(field.origin for field in check.fields)]
    return [*derivation.failures, *map(Failure, on_derived)]


def failed_rows(database: Database, rows: str, failures: list[Failure]) -> Sql:
    """Return a relation of line, column_name, value and reason for those of some derived rows that fail."""
    failed = f"(from (select *, {fault_sql(failures)} as failure from {rows}) where failure is not null)"
    selects = []
    for (place,) in database.rows(f"select distinct failure from {failed} order by 1"):
        check, expression = failures[place]
        failing = f"(select *, {check.value} as shown from {failed} where failure = {place})"
        reason = literal(check.rule.reason)
        if expression:
            failing += f" left join {_causes(database, failing, expression)} using (shown)"
            reason += " || coalesce(': ' || cause, '')"
        column = literal(check.column)
        selects.append(f"select line, {column} as column_name, shown as value, {reason} as reason from {failing}")
    return Sql(f"({' union all '.join(selects) or _NONE})")


def unmatched_lookup_notice(place: str, lookup: LookupTable, rows: int) -> Notice:
    """Return the notice for rows that have no match in a lookup, of which the first is at `place`."""
    return notice(
        "unmatched_lookup",
        "{place}: the row has no match in {files:list}, so what it would gain there is (missing). So it is"
        " for {rows:row(s)}.",
        place=place,
        files=lookup.files,
        rows=rows,
    )


def _causes(database: Database, rows: str, expression: str) -> Sql:
    """Return a relation of the inputs that are `shown`, and the `cause` that DuckDB gives for them."""
    first = f"from {rows} qualify row_number() over (partition by shown order by line) = 1"
    database.execute(f"create or replace temp table failing as {first} order by line limit {_MOST_CAUSES}")
    causes = {}
    for (shown,) in database.rows("select shown from failing"):
        try:
            database.rows(f"select {expression} from (from failing where shown = $shown limit 1)", shown=shown)
        except (duckdb.DataError, duckdb.ProgrammingError, duckdb.NotSupportedError) as error:
            causes[shown] = printable(first_sentence(error).partition(" when casting from")[0])[:200]
    return table_of(shown=("text", [*causes]), cause=("text", [*causes.values()]))
