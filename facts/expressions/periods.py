"""A period of cover in SQL: its first day, the first day after it, and whether it is still open."""

from ...portfolio.expressions.columns import Field
from .derivation import Derivation

OPEN_FROM = "date '2075-01-01'"
"""Systems write 9999-12-31, 2999-12-31, 2099-12-31 or 2079-06-06 for no end."""
_NEVER = "date '1901-01-01'"
"""Systems write 1900-01-01, 1899-12-30 or 0001-01-01 for no date."""


def start_sql(derivation: Derivation, field: Field) -> str:
    """Return SQL for the first day of cover. What starts at 23:59 starts on the next day."""
    day = derivation.value(field)
    until = derivation.until(field)
    return f"({day} + coalesce({until} = {day}, false)::integer)" if until else day


def end_sql(derivation: Derivation, field: Field, *, is_inclusive: bool) -> str:
    """Return SQL for the first day without cover, or NULL if there is none. An end at 23:59 covers that day."""
    day = derivation.value(field)
    until = derivation.until(field)
    end = f"coalesce({until or 'null'}, {day}) + 1" if is_inclusive else start_sql(derivation, field)
    return f"(case when {day} < {OPEN_FROM} then {end} end)"


def cancelled_sql(derivation: Derivation, field: Field, start: str, *, is_inclusive: bool) -> str:
    """Return SQL for the first day without cover, or NULL. A cancellation on the first day is always flat."""
    day = derivation.value(field)
    end = end_sql(derivation, field, is_inclusive=is_inclusive)
    return f"(case when {day} < {_NEVER} then null when {day} <= {start} then {day} else {end} end)"
