"""Reading delimited text: DuckDB takes a regular file whole, and Python's parser straightens any other for it."""

import csv
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ..portfolio.errors import DataError, Notice
from ..portfolio.wording import counted, listing
from ..sql import literal
from .table import Table, path_literal, positions
from .text import count_lines

SEPARATORS = (",", ";", "\t", "|")
_SAMPLE = 200


class Record(NamedTuple):
    line: int
    fields: list[str]
    flaw: str = ""

    @property
    def is_blank(self) -> bool:
        return not self.flaw and len(self.fields) < 2 and not "".join(self.fields).strip()


@dataclass(frozen=True)
class Layout:
    separator: str
    header: list[str]
    header_line: int
    width: int
    """The fields in a row: more than the header has, where every row ends with a separator."""
    agreement: float
    """The share of the first rows that are this wide."""


def delimited_tables(
    path: Path, name: str, separator: str | None, wanted: Collection[str], scratch: Path
) -> Iterator[Table]:
    """The quick reading of the file, and then the one that copes with anything."""
    lines = count_lines(path, name)
    layout = _find_layout(path, name, separator, wanted)
    yield _regular(path, name, layout, lines)
    yield _straightened(path, name, layout, scratch / "straightened.csv")


def _find_layout(path: Path, name: str, separator: str | None, wanted: Collection[str]) -> Layout:
    """Take the separator that reveals the wanted columns, and failing that, rows of one width."""
    layouts, failures = [], []
    for candidate in [separator] if separator else SEPARATORS:
        try:
            layouts.append(_layout(path, name, candidate))
        except DataError as failure:
            failures.append(failure)
    if not layouts:
        raise failures[0]

    def merit(layout: Layout) -> tuple[int, bool, float, int]:
        found = sum(bool(positions(layout.header, column)) for column in wanted)
        return found, len(layout.header) > 1, layout.agreement, len(layout.header)

    return max(layouts, key=merit)


def _layout(path: Path, name: str, separator: str) -> Layout:
    sample: list[Record] = []
    try:
        sample.extend(islice((each for each in _records(path, name, separator) if not each.is_blank), _SAMPLE))
    except DataError:
        if not sample:  # Below the header, the full reading reports it, and under the right separator.
            raise
    if not sample:
        raise DataError(f"{name}: the file is empty. An extract starts with a line of column names.")
    header, *rows = sample
    if header.flaw:
        raise DataError(f"{name}, line {header.line:,}: the header {header.flaw}.")
    widths = Counter(len(row.fields) for row in rows)
    width = len(header.fields)
    if len(widths) == 1 and not any(field for row in rows for field in row.fields[width:]):
        width = max(width, *widths)
    names = [field.strip() for field in header.fields]
    return Layout(separator, names, header.line, width, widths[width] / max(len(rows), 1))


def _records(path: Path, name: str, separator: str) -> Iterator[Record]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        reader = csv.reader(file, delimiter=separator, strict=True, skipinitialspace=True)
        while True:
            line = reader.line_num + 1
            try:
                yield Record(line, next(reader))
            except StopIteration:
                return
            except csv.Error as error:
                if reader.line_num > line or "expected after" not in str(error):
                    raise DataError(
                        f"{name}, line {line:,}: a quote opens here and is not closed where a field ends, so the rows"
                        " after it cannot be told apart. The file may have been cut short."
                    ) from None
                yield Record(line, [], "has text after a closing quote")


def _regular(path: Path, name: str, layout: Layout, lines: int) -> Table:
    # One column more than a row should have, and NULL only as padding, show rows that are too long or too short.
    width = layout.width
    scan = _scan(path, [f"c{index}" for index in range(width + 1)], layout.separator, skip=layout.header_line)
    surplus = "".join(f" or c{index} <> ''" for index in range(len(layout.header), width))
    flaw = f"""case
        when c{width} is not null{surplus} then {literal(_miscounted("more", layout))}
        when c{len(layout.header) - 1} is null then {literal(_miscounted("fewer", layout))} end"""
    relation = f"(select {_columns(layout)}, null::bigint as line, {flaw} as flaw from {scan})"
    return Table(name, layout.header, relation, lines - layout.header_line, layout.header_line + 1)


def _straightened(path: Path, name: str, layout: Layout, target: Path) -> Table:
    """Write each record again as a regular row that carries its own line and flaw."""
    columns = len(layout.header)
    rows, blanks, unreported = 0, [], []
    with target.open("w", encoding="utf-8", newline="") as sink:
        writer = csv.writer(sink, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow([0] * (columns + 2))  # DuckDB takes the kind of line end from the first that it meets.
        for record in _records(path, name, layout.separator):
            line, fields, flaw = record
            if line <= layout.header_line:
                continue
            if record.is_blank:
                unreported.append(line)  # Empty lines at the end of a file are no news.
                continue
            blanks += unreported
            unreported = []
            if len(fields) > layout.width or any(fields[columns:]):
                flaw = _miscounted("more", layout)
            elif len(fields) < columns and not flaw:
                flaw = _miscounted("fewer", layout)
            writer.writerow([line, flaw, *fields[:columns], *[""] * (columns - len(fields))])
            rows += 1
    scan = _scan(target, ["line", "flaw", *(f"c{index}" for index in range(columns))], ",", skip=1, padded=False)
    relation = f"(select {_columns(layout)}, line::bigint as line, nullif(flaw, '') as flaw from {scan})"
    skipped = f"{name}: skipped {counted(len(blanks), 'empty line')} ({listing(blanks, most=3)})."
    notices = [Notice("empty_lines", skipped)] if blanks else []
    return Table(name, layout.header, relation, rows, layout.header_line + 1, notices=notices)


def _scan(path: Path, columns: list[str], separator: str, *, skip: int = 0, padded: bool = True) -> str:
    """Every column as text, with nothing left to DuckDB's own detection."""
    types = ", ".join(f"{column}: 'text'" for column in columns)
    return f"""read_csv(
        {path_literal(path)}, columns = {{{types}}}, delim = {literal(separator)}, quote = '"', escape = '"',
        comment = '', skip = {skip}, header = false, auto_detect = false, compression = 'none',
        hive_partitioning = false, null_padding = {padded}, nullstr = chr(10), allow_quoted_nulls = false)"""


def _columns(layout: Layout) -> str:
    return ", ".join(f"coalesce(c{i}, '') as c{i}, nullif(c{i}, '') as o{i}" for i in range(len(layout.header)))


def _miscounted(comparison: str, layout: Layout) -> str:
    return f"has {comparison} fields than the header's {len(layout.header)}"
