"""The statements that make one of an exported script's tables."""

from collections.abc import Iterable, Iterator, Sequence

from ..sql import literal
from ..tariff.text import number


def table_statements(name: str, columns: list[str], key: slice, rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """Give the statements that drop a table, create it and fill it. `key` picks the columns of its primary key."""
    yield f"drop table if exists {name}"
    keys = ", ".join(column.split()[0] for column in columns[key])
    definitions = [*columns, f"primary key ({keys})"] if keys else columns
    yield f"create table {name} (\n    " + ",\n    ".join(definitions) + "\n)"
    values = [f"    ({', '.join(map(_cell_sql, row))})" for row in rows]
    for start in range(0, len(values), 500):
        yield f"insert into {name} values\n" + ",\n".join(values[start : start + 500])


def _cell_sql(cell: object) -> str:
    if isinstance(cell, str):
        return literal(cell)
    if cell is None:
        return "null"
    return str(number(cell) if isinstance(cell, float) else cell)
