"""Rows that Python has parsed: finding their header, and writing them out as a regular file for DuckDB."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from ...common.errors import DataError
from ...common.notices import Notice, notice
from ...common.wording import counted, listing
from ...portfolio.expressions.columns import folded
from ...sql import literal
from ..limits import CELL_BYTES, check_columns, is_too_long, long_cell, long_line
from ..table import FileTable, path_literal
from .headers import joined, spans_columns

SAMPLE = 200
"""The header is among this many rows that are not empty."""
TOO_FEW = "has fewer fields"
TOO_LONG = "is too long"
"""The flaw of a line that cannot be parsed whole. Its record has a field for each column up to where it was cut."""
_USUAL_LINE_BYTES = 2 * CELL_BYTES
"""The longest line that DuckDB reads unless it is told otherwise."""
_FIGURE = re.compile(r"\W{0,3}\d[\d\W]*")
"""A pattern for a field that is a number or a date, and so no column's name."""


class Record(NamedTuple):
    """One row of a file, split into fields."""

    line: int
    fields: list[str]
    flaw: str = ""
    """What is wrong with the row's shape, if anything."""
    kinds: str = ""
    """A letter for each field, as in `FileTable.kinds`, if the file has types."""

    @property
    def filled(self) -> list[str]:
        """The fields that are not blank."""
        return [text for text in self.fields if text.strip(" \t\xa0\x1a\ufeff")]

    @property
    def is_blank(self) -> bool:
        """Whether the row has no flaw and nothing in it."""
        return not self.flaw and not self.filled


@dataclass(frozen=True)
class Header:
    """The row of column names, and what was seen around it."""

    names: list[str]
    line: int
    width: int
    """The fields in a row: more than there are names, where every row ends with a separator."""
    wanted_count: int = 0
    """How many of the wanted columns the header has."""
    agreement: float = 1
    """The share of the first rows that are this wide."""
    above: Sequence[Record] = ()
    """The rows above the header that are not blank."""
    stray: Record | None = None
    """A row above the header that looks like data."""
    other_names: Mapping[str, list[int]] = field(default_factory=dict)
    """The columns that each other name may mean, where the header has two rows."""
    height: int = 1
    """How many rows the header takes: 1 or 2."""

    def miscounted(self, how: str) -> str:
        """Return the flaw of a row that has more or fewer fields than there are names."""
        return f"{how} than the header's {len(self.names)}"

    def accept(self, name: str, unit: str) -> list[Notice]:
        """Check that this can be the header, and tell what lies above it."""
        check_columns(f"{name}, {unit} {self.line:,}", self.width)
        if self.stray:
            raise DataError(
                f"{name}, {unit} {self.stray.line:,}: this looks like data, but the column names come later, on {unit}"
                f" {self.line:,}.\nMove them to the top. To skip all above them, set header_line = {self.line}."
            )
        if self.line == self.height:
            return []
        return [
            notice(
                "above_header",
                "{file}: skipped {skipped} above the column names.",
                file=name,
                skipped=counted(self.line - self.height, unit),
            )
        ]


def find_header(sample: Sequence[Record], name: str, wanted: Collection[str], stated: int | None) -> Header:
    """Return the header among a file's first rows.

    Unless its line is `stated`, it is the first row with most of the wanted columns. Failing that, it is the first
    that is all words and as full as any.
    """
    if sample and sample[0].flaw == TOO_LONG:
        raise long_line(f"{name}, line {sample[0].line:,}", None)
    if not sample:
        raise DataError(f"{name}: the file is empty. An extract starts with a line of column names.")
    names = {folded(column) for column in wanted}
    scores = [len(names.intersection(map(folded, record.fields[:5000]))) for record in sample]
    if stated:
        place = next((index for index, record in enumerate(sample) if record.line == stated), None)
        if place is None:
            raise DataError(f"{name}: header_line is {stated}, and no column names start there.")
    else:
        place = scores.index(max(scores)) if max(scores) else _by_shape(sample)
    wanted_count = scores[place]
    is_upper = _is_two_rows(sample[place : place + 3])
    if is_upper:
        place += 1
    single = _one_row_header(sample, place, name, wanted_count, is_stated=bool(stated))
    if not (single.above and _is_two_rows(sample[place - 1 : place + 2])):
        return single

    upper_fields = single.above[-1].fields
    full, halves = joined(upper_fields, sample[place].fields)
    wanted_count = len(names.intersection(map(folded, [*full, *halves])))
    if is_upper or not all(single.names[: len(upper_fields)]):
        width = max(single.width, len(full))
        return replace(single, names=full, width=width, wanted_count=wanted_count, other_names=halves, height=2)
    # The upper row may be a mere title, so the lower one names the columns.
    others = {name: [index] for index, name in enumerate(full[: len(single.names)])} | halves
    return replace(single, wanted_count=max(wanted_count, single.wanted_count), other_names=others)


def _one_row_header(sample: Sequence[Record], place: int, name: str, wanted_count: int, *, is_stated: bool) -> Header:
    """Return the header that the record at a place in the sample makes by itself."""
    above, header, rows = sample[:place], sample[place], sample[place + 1 :]
    if header.flaw:
        raise DataError(f"{name}, line {header.line:,}: the header {header.flaw}.")
    width = len(header.fields)
    widths = Counter(len(row.fields) for row in rows if len(row.filled) > 1 or width == 1)
    if len(widths) == 1 and not any(text for row in rows for text in row.fields[width:]):
        width = max(width, *widths)
    stray = None
    if rows and not is_stated:
        stray = next((row for row in above if any(_shape(row)) and _shape(row) == _shape(rows[0])), None)
    return Header(
        names=[text.strip() for text in header.fields],
        line=header.line,
        width=width,
        wanted_count=wanted_count,
        agreement=widths[width] / max(len(rows), 1),
        above=above,
        stray=stray,
    )


def _is_two_rows(records: Sequence[Record]) -> bool:
    """Return whether two rows of words are one header, over a row that has figures."""
    if len(records) < 3 or records[1].line != records[0].line + 1 or any(_shape(records[0]) + _shape(records[1])):
        return False
    return any(_shape(records[2])) and spans_columns(records[0].fields, records[1].fields)


def _by_shape(sample: Sequence[Record]) -> int:
    """Return the place of the first row that is about as full as most and has no figures, or else of the first full."""
    usual = sorted(len(record.filled) for record in sample)[len(sample) // 2]
    full = [index for index, record in enumerate(sample) if len(record.filled) >= max(usual - 1, min(usual, 2))]
    return next((index for index in full[:5] if not any(_shape(sample[index]))), next(iter(full), 0))


def _shape(record: Record) -> list[bool]:
    """Return whether each filled field is a figure."""
    return [bool(_FIGURE.fullmatch(text[:40].strip())) for text in record.filled]


def straightened(records: Iterable[Record], name: str, header: Header, scratch: Path, unit: str = "line") -> FileTable:
    """Write each record below the header again, as a regular row that carries its own line, flaw and kinds.

    A cell that is too long is left empty, and its column is among the table's `lost`.
    """
    columns = len(header.names)
    target = scratch / "straightened.csv"
    rows = 0
    blanks: list[int] = []
    unreported: list[int] = []
    is_typed = False
    lost: dict[int, str] = {}
    longest_line = 0
    with target.open("w", encoding="utf-8", errors="backslashreplace", newline="") as sink:
        writer = csv.writer(sink, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow([0] * (columns + 3))  # DuckDB takes the kind of line end from the first that it meets.
        for record in records:
            line, fields, flaw, kinds = record
            if flaw == TOO_LONG:
                column = header.names[len(fields) - 1] if 0 < len(fields) <= columns else None
                raise long_line(f"{name}, {unit} {line:,}", column)
            if line <= header.line:
                continue
            if not (fields and fields[0][:1].isalnum()) and record.is_blank:
                unreported.append(line)  # Empty lines at the end of a file are no news.
                continue
            blanks += unreported
            unreported = []
            if len(fields) > header.width or any(fields[columns:]):
                flaw = header.miscounted("has more fields")
            elif len(fields) < columns and not flaw:
                flaw = header.miscounted(TOO_FEW)
            if 4 * len("".join(fields)) > CELL_BYTES:
                for index, cell in enumerate(fields[:columns]):
                    if is_too_long(cell):
                        lost.setdefault(index, long_cell(f"{name}, {unit} {line:,}", header.names[index]))
                fields = ["" if is_too_long(cell) else cell for cell in fields]
            written = writer.writerow([line, flaw, kinds, *fields[:columns], *[""] * (columns - len(fields))])
            if written > longest_line:
                longest_line = written
            rows = rows + 1
            is_typed = is_typed or bool(kinds)
    names = ["line", "flaw", "kinds", *(f"c{index}" for index in range(columns))]
    source = scan(target, names, ",", 1, padded=False, line_bytes=max(4 * longest_line, _USUAL_LINE_BYTES))
    relation = f"(select {texts(columns)}, line::bigint as line, nullif(flaw, '') as flaw, kinds from {source})"
    skipped = f"{name}: skipped {counted(len(blanks), f'empty {unit}')} ({listing(blanks, most=3)})."
    notices = [notice("empty_lines", "{skipped}", skipped=skipped, file=name)] if blanks else []
    return FileTable(
        name,
        header.names,
        relation,
        rows,
        first_line=header.line + 1,
        unit=unit,
        notices=notices,
        kinds="kinds" if is_typed else None,
        other_names=header.other_names,
        parser="records",
        lost=lost,
    )


def scan(
    path: Path, columns: list[str], separator: str, skip: int, *, padded: bool, line_bytes: int = _USUAL_LINE_BYTES
) -> str:
    """Return SQL that reads a delimited file with every column as text, and nothing left to DuckDB's detection."""
    types = ", ".join(f"{column}: 'text'" for column in columns)
    size = f", max_line_size = {line_bytes}, buffer_size = {2 * line_bytes}" if line_bytes > _USUAL_LINE_BYTES else ""
    return f"""read_csv(
        {path_literal(path)}, columns = {{{types}}}, delim = {literal(separator)}, quote = '"', escape = '"',
        comment = '', skip = {skip}, header = false, auto_detect = false, compression = 'none',
        hive_partitioning = false, null_padding = {padded}, nullstr = chr(10), allow_quoted_nulls = false
        {size})"""


def texts(columns: int) -> str:
    """Return SQL that selects each column as `FileTable.relation` has it: as `c{i}`, and as `o{i}`."""
    return ", ".join(f"coalesce(c{i}, '') as c{i}, nullif(c{i}, '') as o{i}" for i in range(columns))
