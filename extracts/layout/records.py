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
from ..limits import LINE_BYTES, check_columns, long_line
from ..table import FileTable, path_literal
from .headers import joined, spans_columns

SAMPLE = 200
"""The header is among this many rows that are not empty."""
TOO_FEW = "has fewer fields"
_FIGURE = re.compile(r"\W{0,3}\d[\d\W]*")


class Record(NamedTuple):
    line: int
    fields: list[str]
    flaw: str = ""
    kinds: str = ""

    @property
    def filled(self) -> list[str]:
        return [text for text in self.fields if text.strip(" \t\xa0\x1a\ufeff")]

    @property
    def is_blank(self) -> bool:
        return not self.flaw and not self.filled


@dataclass(frozen=True)
class Header:
    names: list[str]
    line: int
    width: int
    """The fields in a row: more than there are names, where every row ends with a separator."""
    found: int = 0
    """How many of the wanted columns it has."""
    agreement: float = 1
    """The share of the first rows that are this wide."""
    above: Sequence[Record] = ()
    stray: Record | None = None
    """A row above it that looks like data."""
    other_names: Mapping[str, list[int]] = field(default_factory=dict)
    height: int = 1

    def miscounted(self, how: str) -> str:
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
    """The first row with most of the wanted columns. Failing that, the first that is all words and as full as any."""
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
    is_upper = _is_two_rows(sample[place : place + 3])
    found, place = scores[place], place + is_upper
    header, above, rows = sample[place], sample[:place], sample[place + 1 :]
    if header.flaw:
        raise DataError(f"{name}, line {header.line:,}: the header {header.flaw}.")
    width = len(header.fields)
    widths = Counter(len(row.fields) for row in rows if len(row.filled) > 1 or width == 1)
    if len(widths) == 1 and not any(text for row in rows for text in row.fields[width:]):
        width = max(width, *widths)
    strays = [row for row in above if rows and not stated and any(_shape(row)) and _shape(row) == _shape(rows[0])]
    single = Header(
        [text.strip() for text in header.fields], header.line, width, found,
        widths[width] / max(len(rows), 1), above, next(iter(strays), None),
    )  # fmt: skip
    if not (above and _is_two_rows(sample[place - 1 : place + 2])):
        return single
    full, halves = joined(above[-1].fields, header.fields)
    found = len(names.intersection(map(folded, [*full, *halves])))
    if is_upper or not all(single.names[: len(above[-1].fields)]):
        return replace(single, names=full, width=max(width, len(full)), found=found, other_names=halves, height=2)
    # The upper row may be a mere title, so the lower one names the columns.
    others = {name: [index] for index, name in enumerate(full[: len(single.names)])} | halves
    return replace(single, found=max(found, single.found), other_names=others)


def _is_two_rows(records: Sequence[Record]) -> bool:
    """Return whether two rows of words are one header, over a row that has figures."""
    if len(records) < 3 or records[1].line != records[0].line + 1 or any(_shape(records[0]) + _shape(records[1])):
        return False
    return any(_shape(records[2])) and spans_columns(records[0].fields, records[1].fields)


def _by_shape(sample: Sequence[Record]) -> int:
    usual = sorted(len(record.filled) for record in sample)[len(sample) // 2]
    full = [index for index, record in enumerate(sample) if len(record.filled) >= max(usual - 1, min(usual, 2))]
    return next((index for index in full[:5] if not any(_shape(sample[index]))), next(iter(full), 0))


def _shape(record: Record) -> list[bool]:
    return [bool(_FIGURE.fullmatch(text[:40].strip())) for text in record.filled]


def straightened(records: Iterable[Record], name: str, header: Header, scratch: Path, unit: str = "line") -> FileTable:
    """Write each record below the header again, as a regular row that carries its own line, flaw and kinds."""
    columns, target = len(header.names), scratch / "straightened.csv"
    rows, blanks, unreported, is_typed = 0, [], [], False
    with target.open("w", encoding="utf-8", errors="backslashreplace", newline="") as sink:
        writer = csv.writer(sink, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow([0] * (columns + 3))  # DuckDB takes the kind of line end from the first that it meets.
        for record in records:
            line, fields, flaw, kinds = record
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
            written = writer.writerow([line, flaw, kinds, *fields[:columns], *[""] * (columns - len(fields))])
            if written > LINE_BYTES + 10 * columns:
                raise long_line(name, line)
            rows, is_typed = rows + 1, is_typed or bool(kinds)
    source = scan(target, ["line", "flaw", "kinds", *(f"c{index}" for index in range(columns))], ",", 1, padded=False)
    relation = f"(select {texts(columns)}, line::bigint as line, nullif(flaw, '') as flaw, kinds from {source})"
    skipped = f"{name}: skipped {counted(len(blanks), f'empty {unit}')} ({listing(blanks, most=3)})."
    notices = [notice("empty_lines", "{skipped}", skipped=skipped, file=name)] if blanks else []
    kinds_column, others = "kinds" * is_typed or None, header.other_names
    return FileTable(
        name, header.names, relation, rows, header.line + 1, unit, notices,
        kinds=kinds_column, other_names=others, parser="records",
    )  # fmt: skip


def scan(path: Path, columns: list[str], separator: str, skip: int, *, padded: bool) -> str:
    """Every column as text, with nothing left to DuckDB's own detection."""
    types = ", ".join(f"{column}: 'text'" for column in columns)
    return f"""read_csv(
        {path_literal(path)}, columns = {{{types}}}, delim = {literal(separator)}, quote = '"', escape = '"',
        comment = '', skip = {skip}, header = false, auto_detect = false, compression = 'none',
        hive_partitioning = false, null_padding = {padded}, nullstr = chr(10), allow_quoted_nulls = false)"""


def texts(columns: int) -> str:
    return ", ".join(f"coalesce(c{i}, '') as c{i}, nullif(c{i}, '') as o{i}" for i in range(columns))
