"""From a factor's values to its levels, for the book and for a quote alike."""

from collections.abc import Iterable, Sequence

from ...portfolio.errors import DataError, Notice
from ...portfolio.levels import MISSING, band_labels
from ...portfolio.naming import name_levels
from ...portfolio.settings import Factor
from ...portfolio.wording import quoted
from ..database import Database

MAX_LEVELS = 100_000


def band_levels(edges: Sequence[float]) -> list[str]:
    """By the number that `band_sql` gives."""
    return [*band_labels(edges), MISSING]


def band_sql(edges: Sequence[float], value: str) -> str:
    """SQL for a number's band, from 0. A band includes its lower edge, and an empty value comes after the last."""

    def among(first: int, last: int) -> str:
        if first == last:
            return str(first)
        middle = (first + last) // 2
        below, above = among(first, middle), among(middle + 1, last)
        return f"case when {value} < '{edges[middle]!r}'::double then {below} else {above} end"

    return f"case when {value} is null then {len(edges) + 1} else {among(0, len(edges))} end"


def levels_of_values(
    database: Database, name: str, factor: Factor, counts: str, known: Iterable[str] = ()
) -> tuple[dict[str, str], list[Notice]]:
    """Each value's level in an unbanded factor. `counts` is a query for each distinct value and its rows."""
    rows = database.rows(f"select *, count(*) over () from ({counts}) limit {MAX_LEVELS + 1}")
    if len(rows) > MAX_LEVELS:
        raise DataError(
            f"Factor {quoted(name)} has {rows[0][2]:,} levels, and the limit is {MAX_LEVELS:,}."
            f" Is {quoted(factor.column)} an id, or a number that needs bands?"
        )
    return name_levels(name, factor, {value: count for value, count, _ in rows}, known)
