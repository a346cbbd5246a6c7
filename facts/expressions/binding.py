"""Choosing the types under which an expression reads its columns."""

from collections.abc import Sequence
from functools import cache
from itertools import islice, product

import duckdb

from ...warehouse.database import connect, prepared

Types = tuple[str, ...]
"""Some SQL types: those that one input may have, likeliest first, or one for each input."""
ANY = ("double", "integer", "date", "text")
"""The types of a column that is empty. It takes whichever suits the others."""
_MOST_TRIES = 200
_MOST_CHOICES = 20_000


class BindingError(Exception):
    """The expression has no meaning for the types that its columns can have."""


@cache
def bind(sql: str, options: tuple[Types, ...]) -> tuple[Types, str]:
    """Return the likeliest types of an expression's inputs under which it has a meaning, and its value's type.

    `options` has the types that each input may have. So a postcode of digits is text to `left`, and 19801231 is a date
    to `year`.
    """
    with prepared(_binder().cursor()) as connection:

        def attempt(types: Sequence[str | None]) -> str | duckdb.Error:
            """Return the expression's type with inputs of these types, or DuckDB's error."""
            # An input of no type yet is written as NULL, which fits anywhere.
            nulls = [f"null::{kind}" if kind else "null" for kind in types]
            inputs = ", ".join(f"{null} as input_{place}" for place, null in enumerate(nulls))
            try:
                described = connection.execute(f"describe select try({sql}) from (select {inputs or 0})").fetchall()
                _, value_type, *_ = described[0]
                return str(value_type)
            except (duckdb.ProgrammingError, duckdb.DataError, duckdb.NotSupportedError) as error:
                return error

        def fits(place: int, kind: str) -> bool:
            outcome = attempt([kind if other == place else None for other in range(len(options))])
            return isinstance(outcome, str) or "Could not choose" in str(outcome)

        def unlikeliness(types: Types) -> int:
            return sum(choices.index(kind) for choices, kind in zip(options, types, strict=True) if choices != ANY)

        likeliest = tuple(choices[0] for choices in options)
        first_outcome = attempt(likeliest)
        if isinstance(first_outcome, str):
            return likeliest, first_outcome
        possible = [[kind for kind in choices if fits(place, kind)] or choices for place, choices in enumerate(options)]
        for types in sorted(islice(product(*possible), _MOST_CHOICES), key=unlikeliness)[:_MOST_TRIES]:
            outcome = attempt(types)
            if isinstance(outcome, str):
                return types, outcome
    raise BindingError(first_sentence(first_outcome))


def first_sentence(error: Exception) -> str:
    """Return the cause in one of DuckDB's messages, without its advice on SQL."""
    return str(error).splitlines()[0].partition("Error: ")[2].split(". ")[0].removesuffix(".")


@cache
def _binder() -> duckdb.DuckDBPyConnection:
    return connect(threads=1, enable_external_access=False)
