"""Reading Parquet."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import duckdb

from ...common.errors import DataError
from ...common.wording import quoted
from ...sql import identifier
from ..limits import check_columns
from ..table import FileTable, path_literal
from .arrow_schema import may_count_in_units
from .typed import TypedColumn, local_time, typed_tables

_MOST_DIGITS = 38
"""DuckDB reads a decimal of more digits as a double, and not as the nearest one."""


class _StoredColumn(NamedTuple):
    """A column as the file's schema has it."""

    name: str
    needs_arrow: bool
    """Whether it is a half float or a wide decimal, whose values DuckDB would change."""
    is_instant: bool
    """Whether it is a timestamp that may have a zone. Parquet itself has instants alone."""


def scan_of(path: Path) -> str:
    """Return SQL for a Parquet file's rows."""
    return f"read_parquet({path_literal(path)}, hive_partitioning = false)"


def parquet_tables(connection: duckdb.DuckDBPyConnection, path: Path, name: str, scratch: Path) -> Iterator[FileTable]:
    """Yield the ways to read a Parquet file, the quickest first."""
    source = scan_of(path)
    try:
        schema = connection.execute(f"select column_name, column_type from (describe from {source})").fetchall()
        [(rows,)] = connection.execute(f"select count(*) from {source}").fetchall()
        stored = _stored_columns(connection, path)
        metadata = f"select value from parquet_kv_metadata({path_literal(path)}) where key = 'ARROW:schema'"
        arrow_schemas = connection.execute(metadata).fetchall()
    except duckdb.Error:
        raise DataError(f"{name}: the Parquet file is damaged or cut short. Copy it again.") from None
    check_columns(name, len(schema))
    # DuckDB renames a column whose name is empty, or is that of an earlier one in any case.
    header = [column.name or alias for column, (alias, _) in zip(stored, schema, strict=True)]
    columns = [
        TypedColumn.of(title, identifier(alias), kind) for title, (alias, kind) in zip(header, schema, strict=True)
    ]
    misread = {index for index, column in enumerate(stored) if column.needs_arrow}

    has_instants = any(column.is_instant for column in stored)
    if misread or any(has_instants or may_count_in_units(encoded) for (encoded,) in arrow_schemas):
        from . import arrow_types  # It imports Arrow.

        types = arrow_types.recorded_types(arrow_schemas[0][0], name, len(schema)) if arrow_schemas else []
        for index, recorded in enumerate(types):
            if recorded.zone and schema[index][1].startswith("TIMESTAMP"):
                columns[index] = _in_zone(connection, name, columns[index], schema[index][1], recorded.zone)
            if recorded.is_counted_in_units:
                misread.add(index)
        for index in sorted(misread):
            target = scratch / f"column-{index}.parquet"
            columns[index] = arrow_types.spelled_out(path, name, columns[index], target, f"spelled_out_{index}")
            if not columns[index].trouble:
                source += f" positional join {scan_of(target)}"

    renamed = {alias: [index] for index, (alias, _) in enumerate(schema) if alias != header[index]}
    for table in typed_tables(connection, name, source, rows, columns):
        yield replace(table, other_names=renamed)


def _stored_columns(connection: duckdb.DuckDBPyConnection, path: Path) -> list[_StoredColumn]:
    """Return the file's columns. Its schema lists the root, and then each column with the parts nested in it."""
    needs_arrow = f"coalesce(precision > {_MOST_DIGITS} or logical_type like 'Float16%', false)"
    is_instant = "coalesce(type = 'INT96' or regexp_matches(duckdb_type, 'TIMESTAMP(TZ| WITH)'), false)"
    details = f"name, coalesce(num_children, 0), {needs_arrow}, {is_instant}"
    query = f"select {details} from parquet_schema({path_literal(path)})"
    columns = []
    parts_to_come = 0
    for name, parts, *traits in connection.execute(query).fetchall()[1:]:
        if parts_to_come:
            parts_to_come -= 1
        else:
            columns.append(_StoredColumn(name, *traits))
        parts_to_come += parts
    return columns


def _in_zone(
    connection: duckdb.DuckDBPyConnection, name: str, column: TypedColumn, kind: str, zone: str
) -> TypedColumn:
    """Return a column of instants as times on the clocks of the zone that the file records for it."""
    try:
        connection.execute(f"select {local_time('to_timestamp(0)', zone)}").fetchall()
    except duckdb.Error:
        return column.emptied(f"{name}: {quoted(column.name)} is in the time zone {quoted(zone)}, which is not known.")
    return TypedColumn.of(column.name, column.value, kind, zone)
