"""Reading SAS and Stata files, through ReadStat. Their rows go on as Parquet."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

from ...common.errors import DataError
from ...common.levels import MISSING
from ...common.wording import printable, quoted
from ...sql import literal
from ..limits import check_columns
from ..table import FileTable
from .parquet import scan_of
from .statistical_dates import Unit, dated_column, unit_of
from .statistical_text import Decoder
from .text import blocks, on_assumed_encoding, starts_with
from .typed import TypedColumn, typed_tables
from .value_labels import are_on_figures, missing_codes

if TYPE_CHECKING:
    import pyarrow as arrow

_SAS = bytes.fromhex("c2ea8160b31411cfbd920800")
_ROWS_AT_ONCE = 500_000
_TYPES = {"string": "large_string", "float": "float32", "double": "float64"}
"""Arrow's type for each of ReadStat's, other than its integers. As a double, Stata's 0.7 would be 0.699999988."""
_SQL_TYPES = {"string": "VARCHAR", "float": "FLOAT", "double": "DOUBLE"}
_CODE = ".code"
"""After a numeric column's name, this names its bare numbers, whatever its labels or its format."""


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


def statistical_tables(
    connection: duckdb.DuckDBPyConnection, path: Path, name: str, kind: str, encoding: str | None, scratch: Path
) -> Iterator[FileTable]:
    """Yield the ways to read a SAS or Stata file, the quickest first.

    Dates come as dates, and every kind of missing number as an empty value. Day numbers count from 1960.
    """
    import pyarrow as arrow
    import pyarrow.parquet
    import pyreadstat

    try:
        file = _File(path, name, kind, encoding)
        columns = [file.column(variable) for variable in file.variables]
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError) as error:
        raise DataError(
            f"{name}: the {'Stata' if kind == 'dta' else 'SAS'} file cannot be read ({printable(str(error))})."
            " It is damaged or cut short."
        ) from None
    target = scratch / "statistical.parquet"
    pyarrow.parquet.write_table(arrow.table(file.arrays), target)
    header = [column.name for column in columns]
    codes = [replace(column, name=column.name + _CODE) for column in file.bare_numbers]
    code_names = {column.name: [index] for index, column in enumerate(codes, start=len(header))}
    for table in typed_tables(connection, name, scan_of(target), file.rows, [*columns, *codes]):
        yield replace(
            table,
            header=header,
            extra_columns=len(codes),
            other_names=code_names,
            years=[index for index, variable in enumerate(file.variables) if file.unit(variable) == "year"],
            notices=[on_assumed_encoding(name)] if file.decoder.has_assumed else [],
            date_origin=1960,
        )


class _File:
    """A file's variables, as arrays, and SQL for each as a column."""

    def __init__(self, path: Path, name: str, kind: str, encoding: str | None) -> None:
        self._path = path
        self._name = name
        self._kind = kind
        self.decoder = Decoder(self._declared_encoding(), encoding)
        self._metadata = self._read(encoding=self.decoder.asked_of_readstat, metadataonly=True)[1]
        self.variables: list[str] = self._metadata.column_names
        check_columns(name, len(self.variables))
        if kind == "xport":
            _check_one_data_set(path, name)
        self._values = self._readable_values()
        self.rows = max(map(len, self._values.values()), default=0)
        if self._metadata.number_rows not in (None, -1, self.rows) or not _ends_whole(path, kind):
            raise DataError(f"{name}: the file is cut short. Copy it again.")
        self.arrays: dict[str, arrow.Array] = {}
        """What the SQL of the columns so far reads, by name."""
        self.bare_numbers: list[TypedColumn] = []
        """The numeric columns so far, with no regard to their labels or formats."""

    def unit(self, variable: str) -> Unit | None:
        """Return what a variable's numbers count, if they are dates or times."""
        is_text = self._metadata.readstat_variable_types[variable] == "string"
        return None if is_text else unit_of(self._metadata.original_variable_types[variable])

    def column(self, variable: str) -> TypedColumn:
        """Return a variable's column, and add what that reads to `arrays`."""
        import pyarrow as arrow

        title = self.decoder.name(variable)
        alias = f"variable_{len(self.arrays)}"
        stored_type = self._metadata.readstat_variable_types[variable]
        column = TypedColumn.of(title, alias, _SQL_TYPES.get(stored_type, "BIGINT"))
        if variable not in self._values:
            return column.emptied(f"{self._name}: {quoted(title)} has long text that is not UTF-8. Export it again.")
        values = self._values[variable]
        if stored_type == "string":
            if not self._is_long_text(variable):
                coded = values.dictionary_encode()
                values = arrow.array(self.decoder.decoded(coded.dictionary.to_pylist()), values.type).take(
                    coded.indices
                )
            if values.null_count > self._values[variable].null_count:
                pairs = zip(values.to_pylist(), self._values[variable].to_pylist(), strict=True)
                row = next(row for row, (text, raw) in enumerate(pairs, start=1) if text is None and raw)
                column = column.emptied(self._not_decoded(f"{self._name}, row {row:,}: {quoted(title)}"))
            self.arrays[alias] = values
            return column
        self.arrays[alias] = values
        self.bare_numbers.append(column)
        if unit := self.unit(variable):
            return dated_column(title, alias, unit)
        return self._with_labels(column, variable)

    def _with_labels(self, column: TypedColumn, variable: str) -> TypedColumn:
        """Return a numeric column that has its labels beside its numbers.

        To a draft or a copy, which give it no role, it is its numbers unless every value has a label.
        """
        import pyarrow as arrow
        import pyarrow.compute

        stored_labels = self._metadata.variable_value_labels.get(variable, {})
        # A letter is the code of a missing value, such as .a.
        codes = [code for code, label in stored_labels.items() if not isinstance(code, str) and label.strip()]
        if not codes:
            return column
        texts = self.decoder.decoded(stored_labels[code] for code in codes)
        labels = {code: text for code, text in zip(codes, texts, strict=True) if text is not None}
        if len(labels) < len(codes):
            return column.emptied(self._not_decoded(f"{self._name}: a label of {quoted(column.name)}"))
        places = pyarrow.compute.index_in(self._values[variable].cast("float64"), arrow.array(codes, "float64"))
        self.arrays[f"{column.value}_label"] = arrow.array(texts).take(places)
        text = f"coalesce({column.value}_label, {column.text})"
        as_labels = TypedColumn(column.name, text, text, may_be_long=True)
        if not are_on_figures(labels):
            return as_labels
        number = column.text
        if missing := missing_codes(labels):
            number = f"if({column.value} in ({', '.join(map(str, missing))}), {literal(MISSING)}, {number})"
        is_all_labelled = places.null_count == self._values[variable].null_count
        return replace(as_labels if is_all_labelled else replace(column, text=number), labelled=(text, number))

    def _not_decoded(self, subject: str) -> str:
        return f"{subject} is not {self.decoder.code_page} text. Set encoding to its code page."

    def _read(self, **options: object) -> tuple[dict[str, list[object]], Any]:
        import pyreadstat

        values, metadata = getattr(pyreadstat, f"read_{self._kind}")(
            str(self._path), output_format="dict", disable_datetime_conversion=True, **options
        )
        return values, metadata

    def _declared_encoding(self) -> str | None:
        """Return the encoding in a sas7bdat's header, or UTF-8 for a file of Stata 14 or later."""
        import pyreadstat

        if self._kind == "sas7bdat":
            with suppress(pyreadstat.ReadstatError, UnicodeError):
                return str(self._read(metadataonly=True)[1].file_encoding or "") or None
        with self._path.open("rb") as file:
            release = re.match(rb"<stata_dta><header><release>(\d+)", file.read(40))
        return "UTF-8" if release and int(release[1]) >= 118 else None

    def _is_long_text(self, variable: str) -> bool:
        """Return whether a variable is a strL of Stata, which ReadStat decodes as UTF-8 whatever it is asked."""
        is_text = self._metadata.readstat_variable_types[variable] == "string"
        return self._kind == "dta" and is_text and not self._metadata.variable_storage_width[variable]

    def _readable_values(self) -> "dict[str, arrow.Array]":
        """Return each variable's values, except for any long text that is not UTF-8."""
        try:
            return self._values_of(self.variables)
        except UnicodeDecodeError:
            values = self._values_of([variable for variable in self.variables if not self._is_long_text(variable)])
        for variable in filter(self._is_long_text, self.variables):
            with suppress(UnicodeDecodeError):
                values |= self._values_of([variable])
        return values

    def _values_of(self, variables: list[str]) -> "dict[str, arrow.Array]":
        """Return some variables' values. They are read a part at a time, since ReadStat gives Python's objects."""
        import pyarrow as arrow

        stored_types = self._metadata.readstat_variable_types
        schema = arrow.schema({variable: _TYPES.get(stored_types[variable], "int64") for variable in variables})
        options = {"encoding": self.decoder.asked_of_readstat, "row_limit": _ROWS_AT_ONCE}
        chosen = None if variables == self.variables else variables
        parts: list[arrow.Table] = []
        while not parts or len(parts[-1]) == _ROWS_AT_ONCE:
            values, _ = self._read(usecols=chosen, row_offset=len(parts) * _ROWS_AT_ONCE, **options)
            parts.append(arrow.table(values, schema=schema))
        rows = arrow.concat_tables(parts)
        return {variable: rows[variable].combine_chunks() for variable in variables}


def _check_one_data_set(path: Path, name: str) -> None:
    """Stop at a transport file of several data sets. ReadStat would take the second's bytes for rows of the first."""
    # Each header starts a record of 80 bytes, and a block is a whole number of records.
    if sum(block.count(b"HEADER RECORD*******MEMB") for block in blocks(path)) > 1:
        raise DataError(f"{name}: the transport file holds several data sets. Export each to a file of its own.")


def _ends_whole(path: Path, kind: str) -> bool:
    """Return whether a file ends as its format must.

    A transport file is made of 80-byte records, and a Stata file since version 13 ends with a tag.
    """
    if starts_with(path, b"<stata_dta>"):
        with path.open("rb") as file:
            file.seek(-20, os.SEEK_END)
            return b"</stata_dta>" in file.read()
    return kind != "xport" or path.stat().st_size % 80 == 0
