"""Every statement of more than a line or two, as a file, and the means to give it its inputs.

A statement names its inputs as `$name`. Each is a relation or a parameter, and the caller gives them all, so a
statement means the same whatever was run before it.
"""

import json
import re
from collections.abc import Iterable, Sequence
from datetime import date
from functools import cache
from pathlib import Path

FOLDER = Path(__file__).parent
_INPUT = re.compile(r"\$([a-z_]+)")


class Sql(str):
    """Text that is SQL already, such as a table's name or a query in brackets. Any other text is quoted."""


def statement(name: str, /, **inputs: object) -> Sql:
    """Return a file's statement, such as `transforms/triangle`, with its inputs put in. A query comes in brackets."""
    template = _template(name)
    if (declared := set(_INPUT.findall(template))) != inputs.keys():
        raise TypeError(f"{name} takes {sorted(declared)}, and was given {sorted(inputs)}")
    text = _INPUT.sub(lambda match: _as_sql(inputs[match[1]]), template)
    return Sql(f"({text})" if template.startswith(("select", "with")) else text)


@cache
def _template(name: str) -> str:
    """Return a file's text without its comments and layout, which must not change the digest of a kept table."""
    lines = (line.strip() for line in (FOLDER / f"{name}.sql").read_text(encoding="utf-8").splitlines())
    return " ".join(line for line in lines if line and not line.startswith("--"))


def _as_sql(value: object) -> str:
    """Return a statement's input as SQL: `Sql` as it is, None as null, and anything else as a constant."""
    if isinstance(value, Sql):
        return value
    if value is None:
        return "null"
    if isinstance(value, int):
        return f"({value})"
    return f"{literal(value)}::date" if type(value) is date else literal(value)


def union(relations: Iterable[str]) -> Sql:
    """Return a query, in brackets, for the rows of all the relations."""
    return Sql(f"({' union all '.join(f'from {relation}' for relation in relations)})")


def list_of(kind: str, values: Sequence[object]) -> Sql:
    """Return a list of one type. DuckDB parses a long one much faster as JSON than as a list."""
    return Sql(f"""from_json({literal(json.dumps(values))}, '["{kind}"]')""")


def table_of(**columns: tuple[str, Sequence[object]]) -> Sql:
    """Return a relation from each column's type and values."""
    return Sql(f"(select {', '.join(f'unnest({list_of(*column)}) as {name}' for name, column in columns.items())})")


def identifier(name: str) -> str:
    """Return a name in double quotes, safe to use as a column's or a table's."""
    return '"' + name.replace('"', '""') + '"'


def literal(value: object) -> str:
    """Return a value's text in single quotes, safe to use as a string."""
    return "'" + str(value).replace("'", "''") + "'"
