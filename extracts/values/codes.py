"""The order of codes in a lookup's ranges, in SQL that DuckDB, SQLite and PostgreSQL all read alike."""

from string import ascii_uppercase, digits

from ...portfolio.expressions.columns import LookupRange

_PREFIX = f"{ascii_uppercase} ./_-"
NUMBERED = f"[{_PREFIX}]*(0|[1-9][0-9]{{0,14}})?([A-Z ].*)?"
"""A pattern for a code in capitals whose first number, if it has one, is not padded: SW1, SW20 or EC1A."""
_ZEROS = "0" * 20


def whole_sql(text: str) -> str:
    """Return SQL for a text with 7.0 as 7, since a database may hold a whole number as a float."""
    is_whole = f"ltrim({text}, '-{digits}') = '.0' and {text} <> '.0'"
    return f"case when {is_whole} then substr({text}, 1, length({text}) - 2) else {text} end"


def code_sql(code: str, span: LookupRange) -> str:
    """Return SQL for a text that sorts as a code does, given the code in capitals.

    It is NULL for digits that have not the width of the ranges' own, since 1234 would fall between 12000 and 12999.
    """
    if span.kind == "numbered_code":
        from_number = f"ltrim({code}, '{_PREFIX}')"
        prefix = f"substr({code}, 1, length({code}) - length({from_number}))"
        padding = f"substr('{_ZEROS}', 1 + length({from_number}) - length(ltrim({from_number}, '{digits}')))"
        return f"({prefix} || {padding} || {from_number})"
    if span.width:
        return f"case when length({code}) = {span.width} or ltrim({code}, '{digits}') <> '' then {code} end"
    return code
