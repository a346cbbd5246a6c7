"""Standard SQL that reads a user's table: its names in either case, and its numbers as text or as numbers."""

import re
from string import ascii_uppercase, digits

import numpy as np

from ..common.errors import SettingsError
from ..common.wording import quoted
from ..extracts.values.kinds import NOT_AVAILABLE, UNKNOWN
from ..sql import identifier, literal
from ..tariff.features import Feature

TEXT = "varchar(1000)"
DOUBLE = "double precision"
_NO_VALUE = ("", *NOT_AVAILABLE, *UNKNOWN, *(f".{letter}" for letter in ascii_uppercase + "_"))
_PART = r'"((?:[^"]|"")+)"|([^".]+)'


def folded_name(name: str) -> str:
    """Return a name as PostgreSQL stores it if it was written with no quotes. One that needs them stays."""
    return name.lower() if re.fullmatch(r"[A-Za-z_][A-Za-z0-9_$]*", name) else name


def table_name(table: str) -> str:
    """Return SQL for a table that is named as in SQL: in any case, or in double quotes for exactly that one."""
    if not re.fullmatch(rf"(?:{_PART})(?:\.(?:{_PART}))*", table):
        raise SettingsError(f"--table {quoted(table)} is no table's name. Write it as policies or as schema.policies.")
    parts = (exact.replace('""', '"') or folded_name(plain) for exact, plain in re.findall(_PART, table))
    return ".".join(map(identifier, parts))


def if_present(source: str, column: str, value: str, otherwise: str) -> str:
    """Return SQL for a value of the table's first row. If it lacks the column, the name finds the outer query's."""
    return f"(select (select {value} from {source} limit 1) from (select {otherwise} as {identifier(column)}) as a)"


def as_text(*columns: str) -> str:
    """Return SQL for the first of some columns that is not NULL, as trimmed text."""
    return f"coalesce({', '.join(f'trim(cast({column} as {TEXT}))' for column in columns)}, '')"


def real_spellings(text: str) -> list[str]:
    """Return how PostgreSQL writes a whole number that it holds as a 32-bit float, where it has an exponent for it."""
    if not re.fullmatch(r"-?[1-9][0-9]{6,15}", text) or float(str(np.float32(text))) != int(text):
        return []
    return [np.format_float_scientific(np.float32(text), trim="-", exp_digits=2)]


def is_empty(text: str, feature: Feature | None = None) -> str:
    """Return SQL for whether a text stands for no value, in general or for this feature."""
    words = dict.fromkeys([*_NO_VALUE, *(str(code).upper() for code in (feature.unknown if feature else ()))])
    return f"upper({text}) in ({', '.join(map(literal, words))})"


def _bare(text: str) -> str:
    """Return SQL for the text without the marks of 20%, 65+ and <18."""
    return f"lower(ltrim(rtrim({text}, '%+ '), '<>=+ '))"


def is_number(text: str) -> str:
    """Return SQL for whether every engine casts the text alike. SQLite has no patterns, and casts any word to 0."""
    unsigned = "replace(replace(substr(given.bare, 2), 'e-', 'e'), 'e+', 'e')"
    checks = [
        f"ltrim(substr(given.bare, 1, 1), '-.{digits}') = '' and ltrim({unsigned}, '.e{digits}') = ''",
        f"ltrim(ltrim(given.bare, '-.'), '{digits}') <> ltrim(given.bare, '-.')",
        "rtrim(given.bare, 'e+-') = given.bare",
        *(f"given.bare not like '{pattern}'" for pattern in ("%.%.%", "%e%e%", "%e%.%")),
        f"{unsigned} not like '%e___%'",
    ]
    return f"(select {' and '.join(checks)} from (select {_bare(text)} as bare) as given)"


def as_number(columns: list[str], text: str) -> str:
    """Return SQL for the number in a text, or NULL.

    SQLite's text for a double lacks its last digits, so a column is cast itself where that gives the same text.
    A 32-bit 0.7 would give 0.699999988, so it goes by its text, as it does in the fit.
    """
    whole = f"coalesce({', '.join([*(f'cast({column} as {DOUBLE})' for column in columns), 'null'])})"
    side = f"case when {text} like '<%' and {text} not like '<=%' then 1e-6 else 0 end"
    written = f"cast({_bare(text)} as {DOUBLE})"
    return (
        f"case when not {is_number(text)} then null when {_bare(text)} <> lower({text}) then {written} - {side}"
        f" when cast({whole} as {TEXT}) = {text} then {whole} else {written} end"
    )
