"""Typed columns as rows of text, so that one set of rules validates every format."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import duckdb

from ...common.wording import quoted
from ...sql import literal
from ..limits import CELL_BYTES, LINE_BYTES, long_cell
from ..table import HEAD_ROWS, FileTable

_NUMERIC = re.compile(r"FLOAT|DOUBLE|DECIMAL\(\d+,\d+\)|\w*INT(EGER)?")
_SHORT = re.compile(rf'{_NUMERIC.pattern}|BOOLEAN|DATE|TIME[\w ]*|UUID|INTERVAL|"NULL"')
_FROM_A_SHEET = 20_000
"""Only a small table may once have been a report, with its totals."""
_CAUSES = {
    "string encoding": "its text is not UTF-8",
    "JSON": "it is marked as JSON, and has a value that is not",
    "Timestamp": "it has a time that is out of range",
}
"""Our words for DuckDB's errors, by a phrase of theirs. Those may quote a whole cell."""


@dataclass(frozen=True)
class TypedColumn:
    """A column of a typed file, as SQL over its rows."""

    name: str
    value: str
    """SQL for the value, as a copy of the file should have it."""
    text: str
    """SQL for the value as text, or NULL."""
    is_number: bool = False
    may_be_long: bool = False
    """Whether its type sets no bound on its size."""
    labelled: tuple[str, str] | None = None
    """For a column of figures that has labels, SQL for a value's text as a label and as a number."""
    trouble: str | None = None
    """The error for whatever uses the column, if it cannot be read."""

    @classmethod
    def of(cls, name: str, value: str, kind: str, zone: str | None = None) -> Self:
        """Return a column that has one of DuckDB's types."""
        return cls(name, value, as_text(value, kind, zone), bool(_NUMERIC.fullmatch(kind)), not _SHORT.fullmatch(kind))

    def emptied(self, trouble: str) -> Self:
        """Return the column with no values, and the reason."""
        return replace(self, value="null::text", text="null::text", may_be_long=False, trouble=trouble)


def typed_tables(
    connection: duckdb.DuckDBPyConnection, name: str, source: str, rows: int, columns: Sequence[TypedColumn]
) -> Iterator[FileTable]:
    """Yield a table that fails at any cell that cannot be read, and then one in which those cells' columns are `lost`.

    Only the second takes a scan of its own. `source` is SQL for the rows, which has the `columns`.
    """
    yield _table(name, source, rows, [_guarded(column) for column in columns])
    yield _table(name, source, rows, [_examined(connection, name, source, column) for column in columns])


def _table(name: str, source: str, rows: int, columns: Sequence[TypedColumn]) -> FileTable:
    selected = []
    for index, column in enumerate(columns):
        selected += [f"coalesce({column.text}, '') as c{index}", f"{column.value} as o{index}"]
        if column.labelled:
            label, number = column.labelled
            selected += [f"coalesce({label}, '') as l{index}", f"coalesce({number}, '') as n{index}"]
    kinds = "".join("n" if column.is_number else "t" for column in columns)
    relation = f"(select {', '.join(selected)}, null::bigint as line, null::text as flaw from {source})"
    return FileTable(
        name,
        [column.name.strip() for column in columns],
        relation,
        rows,
        first_line=1,
        unit="row",
        kinds=f"('{kinds}')",
        may_have_totals=rows <= _FROM_A_SHEET,
        # Under a constant limit, DuckDB would copy the cells before it looked at their sizes.
        kept_head=f"(from {relation} limit (select {HEAD_ROWS}))",
        parser="parquet",
        lost={index: column.trouble for index, column in enumerate(columns) if column.trouble},
        labelled=[index for index, column in enumerate(columns) if column.labelled],
    )


def _is_long(column: TypedColumn) -> str:
    return f"strlen({column.text}) > {CELL_BYTES}"


def _guarded(column: TypedColumn) -> TypedColumn:
    """Return a column that fails at a cell that is too long, before anything can copy that."""
    if not column.may_be_long:
        return column
    guard = f"case when {_is_long(column)} then error('A cell is too long.')"
    return replace(column, value=f"{guard} else {column.value} end", text=f"{guard} else {column.text} end")


def _examined(connection: duckdb.DuckDBPyConnection, name: str, source: str, column: TypedColumn) -> TypedColumn:
    """Return a column as it is if all of it can be read, and else with its trouble and without the cells at fault."""
    measured = f"(select strlen({column.text}) as size, hash({column.text}) as digest from {source})"
    numbered = f"(select row_number() over () as place, size, digest from {measured})"
    try:
        # The digest makes DuckDB decode every value, which it need not do to tell their sizes.
        are_long = f"filter (where size > {CELL_BYTES})"
        query = f"select min(place) {are_long}, sum(size) {are_long}, max(digest) from {numbered}"
        [(row, long_bytes, _)] = connection.execute(query).fetchall()
    except duckdb.Error as error:
        if isinstance(error, duckdb.OutOfMemoryException | duckdb.InterruptException):
            raise
        cause = next((words for phrase, words in _CAUSES.items() if phrase in str(error)), "it is damaged")
        return column.emptied(f"{name}: {quoted(column.name)} cannot be read, since {cause}. Export the file again.")
    if row is None:
        return column
    emptied = column.emptied(long_cell(f"{name}, row {row:,}", column.name))
    if long_bytes > 10 * LINE_BYTES:  # Even to pass over so much could fill the memory.
        return emptied
    return replace(emptied, text=f"case when not {_is_long(column)} then {column.text} end")


def local_time(instant: str, zone: str) -> str:
    """Return SQL for the time on the clocks of a zone, which has a name or is an offset such as +01:00."""
    if offset := re.fullmatch(r"(?:UTC|GMT)?([+-])(\d\d):?(\d\d)?", zone):
        return f"(timezone('UTC', {instant}) {offset[1]} interval {60 * int(offset[2]) + int(offset[3] or 0)} minute)"
    return f"timezone({literal(zone)}, {instant})"


def as_text(column: str, kind: str, zone: str | None = None) -> str:
    """Return SQL for a typed value as a text file would have it, so that keys and levels agree between the two."""
    if kind in ("FLOAT", "DOUBLE"):
        return f"case when not isnan({column}) then {column}::text end"
    if decimal := re.fullmatch(r"DECIMAL\((\d+),([1-9]\d*)\)", kind):
        digits = f"{column}::text"
        if decimal[1] == decimal[2]:  # With no room for a whole part, DuckDB writes .50.
            digits = f"replace({digits}, '.', '0.')"
        return f"rtrim(rtrim({digits}, '0'), '.')"
    if re.fullmatch(r"TIMESTAMP[\w ]*", kind):
        return _time_as_text(column, kind, zone)
    if kind == "BLOB":  # Some writers do not mark text as text. Other bytes stay as DuckDB spells them.
        return f"coalesce(try(decode({column})), {column}::text)"
    if kind == "JSON":
        return f"({column} ->> '$')"
    return f"{column}::text"


def _time_as_text(column: str, kind: str, zone: str | None) -> str:
    """Return SQL for a timestamp's text on the clocks of its zone, or else of UTC. Midnight is the date alone."""
    time = f"{column}::timestamp"
    if kind.endswith("_NS"):  # A cast rounds, and would move a day's last nanosecond into the next day.
        nanoseconds = f"epoch_ns({column}::timestamp_ns)"
        floored = f"make_timestamp({nanoseconds} // 1000 - ({nanoseconds} % 1000 < 0)::integer)"
        time = f"coalesce({floored}, {time})"
    if zone and zone != "UTC":
        instant = column if kind == "TIMESTAMP WITH TIME ZONE" else f"timezone('UTC', {time})"
        time = f"coalesce(try({local_time(instant, zone)}), {time})"  # The last instant of all has no later hour.
    return f"regexp_replace({time}::text, ' 00:00:00$', '')"
