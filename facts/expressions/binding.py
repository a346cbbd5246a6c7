"""Choosing the types under which an expression reads its columns."""

from collections.abc import Sequence
from functools import cache
from itertools import islice, product

import duckdb

from ...warehouse.database import connect, prepared

Types = tuple[str, ...]
ANY = ("double", "integer", "date", "text")
"""The types of a column that is empty. It takes whichever suits the others."""
_MOST_TRIES, _MOST_CHOICES = 200, 20_000


class BindingError(Exception):
    """The expression has no meaning for the types that its columns can have."""


@cache
def bind(sql: str, options: tuple[Types, ...]) -> tuple[Types, str]:
    """Return the likeliest of each input's types under which an expression has a meaning, and its value's type.

    So a postcode of digits is text to `left`, and 19801231 is a date to `year`.
    """
    with prepared(_binder().cursor()) as connection:

        def attempt(types: Sequence[str | None]) -> str | duckdb.Error:
            # An input of no type yet is written as NULL, which fits anywhere.
            inputs = ", ".join(f"null{f'::{kind}' * bool(kind)} as input_{at}" for at, kind in enumerate(types))
            try:
                return str(
                    connection.execute(f"describe select try({sql}) from (select {inputs or 0})").fetchall()[0][1]
                )
            except (duckdb.ProgrammingError, duckdb.DataError, duckdb.NotSupportedError) as error:
                return error

        def fits(place: int, kind: str) -> bool:
            found = attempt([kind if at == place else None for at in range(len(options))])
            return isinstance(found, str) or "Could not choose" in str(found)

        def unlikeliness(types: Types) -> int:
            return sum(own.index(kind) for own, kind in zip(options, types, strict=True) if own != ANY)

        likeliest = tuple(each[0] for each in options)
        if isinstance(first := attempt(likeliest), str):
            return likeliest, first
        possible = [[kind for kind in each if fits(place, kind)] or each for place, each in enumerate(options)]
        for types in sorted(islice(product(*possible), _MOST_CHOICES), key=unlikeliness)[:_MOST_TRIES]:
            if isinstance(found := attempt(types), str):
                return types, found
    raise BindingError(first_sentence(first))


def first_sentence(error: Exception) -> str:
    """Return the cause in one of DuckDB's messages, without its advice on SQL."""
    return str(error).splitlines()[0].partition("Error: ")[2].split(". ")[0].removesuffix(".")


@cache
def _binder() -> duckdb.DuckDBPyConnection:
    return connect(threads=1, enable_external_access=False)
