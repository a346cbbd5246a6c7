"""The SQL that lays out the published tables and views, from their declarations."""

from collections.abc import Iterable, Sequence

from ...sql import identifier, literal, statement
from ...tables import LOADS, RECONCILIATION, RELATIVITIES, YEAR_FACTORS, Column, Table
from ...tables.released import VIEWS, factor_columns, released_name
from ..database import Database

_COUNTING = {
    LOADS.name,
    *(table.name for table in (RELATIVITIES, RECONCILIATION, YEAR_FACTORS)),
    *(released_name(table.name, "any") for table in (RELATIVITIES, RECONCILIATION, YEAR_FACTORS)),
}


def column_list(columns: Iterable[Column]) -> str:
    """Return SQL that selects some columns, spelt as they are declared."""
    names = (identifier(column.name) for column in columns)
    return ", ".join(f"{name} as {name}" for name in names)


def column_definitions(columns: Iterable[Column]) -> str:
    """Return the columns' names and types, as `create table` takes them."""
    return ", ".join(f"{identifier(column.name)} {column.sql_type}" for column in columns)


def comments(kind: str, name: str, table: Table, columns: Sequence[Column]) -> str:
    """Return the statements that describe a table or a view, and each of its columns."""
    statements = [f"comment on {kind} {name} is {literal(table.about)}"]
    for column in columns:
        statements.append(f"comment on column {name}.{identifier(column.name)} is {literal(column.about)}")
    return "; ".join(statements)


def factors_of_runs(table: Table, settings: Iterable[str]) -> list[str]:
    """Return a table's columns for the factors of some runs, each once, as the first of them spells and orders them."""
    names: dict[str, str] = {}
    for text in settings:
        for name in factor_columns(table, text):
            names.setdefault(name.lower(), name)
    return list(names.values())


def view_query(name: str) -> str:
    """Return the query that defines a published view."""
    return statement(f"results/{VIEWS[name].name}")


def counts_whole_claims(table: Table) -> bool:
    """Return whether a table's column `claims` is a whole number, unless the book has fractions of claims."""
    return table.name in _COUNTING


def with_whole_claims(database: Database, table: Table, rows: str) -> str:
    """Return a relation of a table's rows with its claims as whole numbers, unless one of them is a fraction."""
    if counts_whole_claims(table) and database.value(f"select coalesce(bool_and(claims % 1 = 0), true) from {rows}"):
        return f"(select * replace (claims::bigint as claims) from {rows})"
    return rows
