"""The columns that expressions read. Each is stored with the type that most of its values have.

Beside it goes `_odd`: its text, where an expression may need that or the value has not that type. So an expression can
still read the column as text, and a row is rejected only if it needs a value that it lacks.
"""

import duckdb

from ...common.notices import Notice, notice
from .dates import DateStyle, date_sql
from .kinds import Style, is_absent, trimmed, value_sql

_FAR_OFF = "between date '2040-01-01' and date '2068-12-31'"


def input_sql(text: str, style: Style, is_number: str) -> str:
    """Return SQL for an input's value: a date, a number, or with no style its trimmed text."""
    if isinstance(style, DateStyle):
        return date_sql(text, style)
    return value_sql("number", text, style, is_number) if style else f"nullif({trimmed(text)}, '')"


def odd_sql(text: str, style: Style, value: str, *, is_figure: bool) -> str:
    """Return SQL for the text to keep. A column that `is_figure` needs it only where it has no value."""
    if style is None:
        return "null::text"
    kept = f"nullif({trimmed(text)}, '')"
    return f"case when {value} is null then {kept} end" if is_figure else kept


def is_unreadable(value: str, odd: str) -> str:
    """Return SQL for whether an input has a value that is not of its type."""
    return f"case when {value} is null and {odd} is not null then not {is_absent(odd)} end"


def types_of(connection: duckdb.DuckDBPyConnection, rows: str, value: str, style: Style) -> list[str]:
    """Return the SQL types that an expression may take an input as, the likeliest first."""
    if isinstance(style, DateStyle):
        return ["date", "text"]
    if style is None:
        if connection.execute(f"select 1 from {rows} where lower({value}) not in ('true', 'false') limit 1").fetchall():
            return ["text"]
        [(filled,)] = connection.execute(f"select count({value}) from {rows}").fetchall()
        return ["boolean", "text"] if filled else ["empty"]
    [(is_whole, largest, is_code)] = connection.execute(
        f"select coalesce(bool_and({value} = trunc({value})), true), coalesce(max(abs({value})), 0),"
        rf" bool_or(regexp_full_match({value}_odd, '0\d+|\d{{16,}}')) from {rows}"
    ).fetchall()
    numbers = []
    if is_whole and largest < 1e15:
        numbers.append("bigint")
    if is_whole and largest < 2**31:
        numbers.append("integer")
    numbers.append("double")
    return ["text", *numbers, "date"] if is_code else [*numbers, "text", "date"]


def on_short_years(
    connection: duckdb.DuckDBPyConnection, rows: str, value: str, style: Style, file: str, column: str
) -> list[Notice]:
    """Give notice of a date of birth in 1955 that is written 55, and so is read as 2055."""
    if not (isinstance(style, DateStyle) and style.has_short_years):
        return []
    [(count, latest)] = connection.execute(
        f"select count(*), max({value}) from {rows} where {value} {_FAR_OFF}"
    ).fetchall()
    if not count:
        return []
    return [
        notice(
            "implausible_dates",
            "{file}: {column:quoted} has two-digit years, which run from 1969 to 2068, so {dates:,} of its dates"
            " are read as late as {latest}. Export them in full, or take 100 years off in a derived column.",
            file=file,
            column=column,
            dates=count,
            latest=latest.year,
        )
    ]
