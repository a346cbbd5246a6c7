"""Reading Parquet. Its values pass through text too, so that one set of rules validates every format."""

import re
from pathlib import Path

import duckdb

from ..portfolio.errors import DataError
from ..sql import identifier
from .limits import check_columns
from .table import Table, path_literal

_NUMERIC = re.compile(r"FLOAT$|DOUBLE$|DECIMAL|\w*INT(EGER)?$")
_FROM_A_SHEET = 20_000
"""Only a small table may once have been a report, with its totals."""


def parquet_table(connection: duckdb.DuckDBPyConnection, path: Path, name: str) -> Table:
    scan = f"read_parquet({path_literal(path)}, hive_partitioning = false)"
    try:
        schema = connection.execute(f"select column_name, column_type from (describe from {scan})").fetchall()
        [(rows,)] = connection.execute(f"select count(*) from {scan}").fetchall()
    except duckdb.Error:
        raise DataError(f"{name}: the Parquet file is damaged or cut short. Copy it again.") from None
    check_columns(name, len(schema))
    kinds = "".join("n" if _NUMERIC.match(kind) else "t" for _, kind in schema)
    columns = ", ".join(
        f"coalesce({as_text(identifier(column), kind)}, '') as c{index}, {identifier(column)} as o{index}"
        for index, (column, kind) in enumerate(schema)
    )
    relation = f"(select {columns}, null::bigint as line, null::text as flaw from {scan})"
    header = [column.strip() for column, _ in schema]
    return Table(name, header, relation, rows, 1, "row", kinds=f"('{kinds}')", may_have_totals=rows <= _FROM_A_SHEET)


def as_text(column: str, kind: str) -> str:
    """A typed value as a text file would have it, so that keys and levels agree between the two."""
    if kind in ("FLOAT", "DOUBLE"):
        return f"case when not isnan({column}) then {column}::text end"
    if kind.startswith("DECIMAL") and not kind.endswith(",0)"):
        return f"rtrim(rtrim({column}::text, '0'), '.')"
    if kind.startswith("TIMESTAMP"):
        return f"replace({column}::timestamp::text, ' 00:00:00', '')"
    return f"{column}::text"
