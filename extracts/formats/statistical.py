"""Reading SAS and Stata files, through ReadStat. Their rows go on as Parquet."""

import os
from dataclasses import replace
from pathlib import Path

import duckdb

from ...common.errors import DataError
from ...common.wording import printable
from ..table import FileTable
from .parquet import parquet_table
from .text import starts_with

_SAS = bytes.fromhex("c2ea8160b31411cfbd920800")
_ROWS_AT_ONCE = 500_000


def statistical_format(path: Path) -> str | None:
    """Return sas7bdat, xport or dta, if the file's first bytes say that it is one."""
    with path.open("rb") as file:
        start = file.read(32)
    if start[12:24] == _SAS:
        return "sas7bdat"
    if start.startswith(b"HEADER RECORD*******LIB"):
        return "xport"
    is_old_stata = len(start) > 4 and 104 <= start[0] <= 115 and start[1:4] in (b"\1\1\0", b"\2\1\0")
    return "dta" if start.startswith(b"<stata_dta>") or is_old_stata else None


def statistical_table(
    connection: duckdb.DuckDBPyConnection, path: Path, name: str, kind: str, encoding: str | None, scratch: Path
) -> FileTable:
    """Return the rows of a SAS or Stata file.

    Dates come as dates, and every kind of missing number as an empty value. Day numbers count from 1960.
    """
    import pyarrow as arrow
    import pyarrow.parquet
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    parts: list[arrow.Table] = []
    target = scratch / "statistical.parquet"
    try:
        metadata = read(str(path), metadataonly=True, encoding=encoding)[1]
        while not parts or len(parts[-1]) == _ROWS_AT_ONCE:
            window = {"row_offset": len(parts) * _ROWS_AT_ONCE, "row_limit": _ROWS_AT_ONCE}
            parts.append(arrow.table(read(str(path), encoding=encoding, output_format="dict", **window)[0]))
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError) as error:
        raise DataError(
            f"{name}: the {'Stata' if kind == 'dta' else 'SAS'} file cannot be read ({printable(str(error))})."
            " It is damaged or cut short, or else needs encoding to be set."
        ) from None
    rows = arrow.concat_tables(parts, promote_options="permissive")
    if metadata.number_rows not in (None, -1, len(rows)) or not _ends_whole(path, kind):
        raise DataError(f"{name}: the file is cut short. Copy it again.")
    for column in [
        variable for variable, stored_type in metadata.readstat_variable_types.items() if stored_type == "float"
    ]:
        if arrow.types.is_floating(rows[column].type):  # As a double, Stata's 0.7 would be 0.699999988.
            rows = rows.set_column(rows.column_names.index(column), column, rows[column].cast("float32"))
    for column, labels in metadata.variable_value_labels.items():
        codes = rows[column].to_pylist()
        if labels.keys() >= set(codes) - {None}:  # A label on a few values, such as 999, leaves the column a number.
            rows = rows.set_column(rows.column_names.index(column), column, arrow.array(map(labels.get, codes)))
    pyarrow.parquet.write_table(rows, target)
    return replace(parquet_table(connection, target, name), date_origin=1960)


def _ends_whole(path: Path, kind: str) -> bool:
    """Return whether a file ends as its format must.

    A transport file is made of 80-byte records, and a Stata file since version 13 ends with a tag.
    """
    if starts_with(path, b"<stata_dta>"):
        with path.open("rb") as file:
            file.seek(-20, os.SEEK_END)
            return b"</stata_dta>" in file.read()
    return kind != "xport" or path.stat().st_size % 80 == 0
