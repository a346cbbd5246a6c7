"""Reading Parquet. Its values pass through text too, so that one set of rules validates every format."""

from pathlib import Path

import duckdb

from ..portfolio.errors import DataError
from ..sql import identifier
from .table import Table, path_literal


def parquet_table(connection: duckdb.DuckDBPyConnection, path: Path, name: str) -> Table:
    scan = f"read_parquet({path_literal(path)}, hive_partitioning = false)"
    try:
        schema = connection.execute(f"select column_name, column_type from (describe from {scan})").fetchall()
        [(rows,)] = connection.execute(f"select count(*) from {scan}").fetchall()
    except duckdb.Error:
        raise DataError(f"{name}: the Parquet file is damaged or cut short. Copy it again.") from None
    columns = ", ".join(
        f"coalesce({as_text(identifier(column), kind)}, '') as c{index}, {identifier(column)} as o{index}"
        for index, (column, kind) in enumerate(schema)
    )
    relation = f"(select {columns}, null::bigint as line, null::text as flaw from {scan})"
    return Table(name, [column.strip() for column, _ in schema], relation, rows, first_line=1, unit="row")


def as_text(column: str, kind: str) -> str:
    """A typed value as a text file would have it, so that keys and levels agree between the two."""
    if kind in ("FLOAT", "DOUBLE"):
        return f"case when not isnan({column}) then {column}::text end"
    if kind.startswith("DECIMAL") and not kind.endswith(",0)"):
        return f"rtrim(rtrim({column}::text, '0'), '.')"
    if kind.startswith("TIMESTAMP"):
        return f"replace({column}::timestamp::text, ' 00:00:00', '')"
    return f"{column}::text"
