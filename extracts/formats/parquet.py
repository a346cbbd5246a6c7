"""Reading Parquet. Its values pass through text too, so that one set of rules validates every format."""

import re
from pathlib import Path

import duckdb

from ...common.errors import DataError
from ...common.wording import quoted
from ...sql import identifier, literal
from ..limits import check_columns
from ..table import FileTable, path_literal

_NUMERIC = re.compile(r"FLOAT$|DOUBLE$|DECIMAL|\w*INT(EGER)?$")
_FROM_A_SHEET = 20_000
"""Only a small table may once have been a report, with its totals."""


def parquet_table(connection: duckdb.DuckDBPyConnection, path: Path, name: str) -> FileTable:
    """Return a Parquet file's rows, with every column as text too."""
    scan = f"read_parquet({path_literal(path)}, hive_partitioning = false)"
    try:
        schema = connection.execute(f"select column_name, column_type from (describe from {scan})").fetchall()
        [(rows,)] = connection.execute(f"select count(*) from {scan}").fetchall()
    except duckdb.Error:
        raise DataError(f"{name}: the Parquet file is damaged or cut short. Copy it again.") from None
    check_columns(name, len(schema))
    kinds = "".join("n" if _NUMERIC.match(kind) else "t" for _, kind in schema)
    zones = _zones(connection, path, name) if any("WITH TIME ZONE" in kind for _, kind in schema) else {}
    columns = ", ".join(
        f"coalesce({as_text(identifier(column), kind, zones.get(column))}, '') as c{index},"
        f" {identifier(column)} as o{index}"
        for index, (column, kind) in enumerate(schema)
    )
    relation = f"(select {columns}, null::bigint as line, null::text as flaw from {scan})"
    header = [column.strip() for column, _ in schema]
    return FileTable(
        name,
        header,
        relation,
        rows,
        first_line=1,
        unit="row",
        kinds=f"('{kinds}')",
        may_have_totals=rows <= _FROM_A_SHEET,
    )


def _zones(connection: duckdb.DuckDBPyConnection, path: Path, name: str) -> dict[str, str]:
    """Return the time zone that the file records for each column. Parquet itself has instants alone."""
    import pyarrow
    import pyarrow.parquet

    try:
        schema = pyarrow.parquet.read_schema(path)
    except pyarrow.ArrowException:
        raise DataError(f"{name}: the Parquet file is damaged or cut short. Copy it again.") from None
    zones = {field.name: field.type.tz for field in schema if getattr(field.type, "tz", None)}
    for column, zone in zones.items():
        try:
            connection.execute(f"select {_local('to_timestamp(0)', zone)}").fetchall()
        except duckdb.Error:
            raise DataError(
                f"{name}: {quoted(column)} is in the time zone {quoted(zone)}, which is not known."
            ) from None
    return zones


def _local(instant: str, zone: str) -> str:
    """Return SQL for the time on the clocks of a zone, which has a name or is an offset such as +01:00."""
    if offset := re.fullmatch(r"(?:UTC|GMT)?([+-])(\d\d):?(\d\d)?", zone):
        return f"(timezone('UTC', {instant}) {offset[1]} interval {60 * int(offset[2]) + int(offset[3] or 0)} minute)"
    return f"timezone({literal(zone)}, {instant})"


def as_text(column: str, kind: str, zone: str | None = None) -> str:
    """Return SQL for a typed value as a text file would have it, so that keys and levels agree between the two."""
    if kind in ("FLOAT", "DOUBLE"):
        return f"case when not isnan({column}) then {column}::text end"
    if kind.startswith("DECIMAL") and not kind.endswith(",0)"):
        return f"rtrim(rtrim({column}::text, '0'), '.')"
    if kind.startswith("TIMESTAMP"):
        return f"replace({_local(column, zone) if zone else column}::timestamp::text, ' 00:00:00', '')"
    if kind == "BLOB":  # Some writers do not mark text as text. Other bytes stay as DuckDB spells them.
        return f"coalesce(try(decode({column})), {column}::text)"
    return f"{column}::text"
