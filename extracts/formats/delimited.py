"""Reading delimited text: DuckDB takes a regular file whole, and Python's parser straightens any other for it."""

import csv
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from ...common.errors import DataError
from ...portfolio.expressions.columns import folded
from ...portfolio.sections.extracts import FileFormat
from ...sql import literal
from ..layout.non_data import hints_at_non_data
from ..layout.records import SAMPLE, TOO_FEW, TOO_LONG, Header, Record, find_header, scan, straightened, texts
from ..limits import LINE_BYTES
from ..table import FileTable
from .text import LongLineError, Text, bounded_lines

SEPARATORS = (",", ";", "\t", "|")
_SEP_LINE = re.compile(r'"?sep=([^\w"])"?[,;\s]*', re.IGNORECASE)
_END_BYTES = 1 << 15
"""How much of each end of a long file is searched for signs of totals."""


def delimited_tables(
    text: Text, name: str, form: FileFormat, wanted: Collection[str], scratch: Path
) -> Iterator[FileTable]:
    """Yield the quick reading of the file, if its header allows one, and then the one that copes with anything."""
    separator, header = find_layout(text, name, form, wanted)
    _check_not_fixed_width(header, name, wanted)
    notices = text.notices + header.accept(name, "line")
    if not text.has_long_lines and not any(record.flaw or '"' in "".join(record.fields) for record in header.above):
        yield replace(_regular(text, name, separator, header), notices=notices)
    table = straightened(_records(text, name, separator), name, header, scratch)
    yield replace(table, notices=notices + table.notices, separator=separator)


def _check_not_fixed_width(header: Header, name: str, wanted: Collection[str]) -> None:
    if len(header.names) > 1 or header.wanted_count:
        return
    if {*map(folded, header.names[0].split())} & {*map(folded, wanted)} or (not wanted and "  " in header.names[0]):
        raise DataError(
            f"{name}, line {header.line:,}: the columns are lined up with spaces, and fixed-width text is not read."
            " Export it with commas, semicolons, tabs or bars between the fields."
        )


def find_layout(text: Text, name: str, form: FileFormat, wanted: Collection[str]) -> tuple[str, Header]:
    """Return the separator and the header.

    The separator is the one that reveals the wanted columns, and failing that, rows of one width.
    """
    with text.path.open(encoding="utf-8-sig", newline="") as file:
        declared = _SEP_LINE.fullmatch(file.readline(100))
    stated = form.separator or (declared[1] if declared and declared[1] not in "\r\n" else None)
    first_line = 2 if declared else 1
    headers = {}
    failures = []
    for separator in [stated] if stated else SEPARATORS:
        try:
            sample = [record for record in _sample(text, name, separator) if record.line >= first_line]
            headers[separator] = find_header(sample, name, wanted, form.header_line)
        except DataError as failure:
            failures.append(failure)
    if not headers:
        raise failures[0]

    def merit(layout: tuple[str, Header]) -> tuple[int, bool, float, int, int]:
        _, header = layout
        return (
            header.wanted_count,
            len(header.names) > 1 and header.agreement > 0,
            header.agreement,
            -header.line,
            header.width,
        )

    return max(headers.items(), key=merit)


def _sample(text: Text, name: str, separator: str) -> list[Record]:
    """Return the first records that are not blank, as far as they can be parsed."""
    sample: list[Record] = []
    try:
        sample.extend(islice((record for record in _records(text, name, separator) if not record.is_blank), SAMPLE))
    except DataError:
        if not sample:  # Below the header, the full reading reports it, and under the right separator.
            raise
    return sample


def _records(text: Text, name: str, separator: str) -> Iterator[Record]:
    csv.field_size_limit(max(csv.field_size_limit(), LINE_BYTES))
    with text.path.open(encoding="utf-8-sig", newline="") as file:
        lines = bounded_lines(file) if text.has_long_lines else file
        reader = csv.reader(lines, delimiter=separator, strict=True, skipinitialspace=separator != " ")
        while True:
            line = reader.line_num + 1
            try:
                yield Record(line, next(reader))
            except StopIteration:
                return
            except LongLineError as error:
                fields = next(csv.reader([error.start], delimiter=separator)) if error.line == line else []
                yield Record(error.line, [""] * len(fields), TOO_LONG)
                return
            except csv.Error as error:
                if reader.line_num > line or "expected after" not in str(error):
                    raise DataError(
                        f"{name}, line {line:,}: a quote opens here and is not closed where a field ends, so the rows"
                        " after it cannot be told apart. The file may have been cut short."
                    ) from None
                yield Record(line, [], "has text after a closing quote")


def _regular(text: Text, name: str, separator: str, header: Header) -> FileTable:
    """Return the table that DuckDB reads straight from the file."""
    # One column more than a row should have, and NULL only as padding, show rows that are too long or too short.
    width = header.width
    columns = len(header.names)
    source = scan(text.path, [f"c{index}" for index in range(width + 1)], separator, header.line, padded=True)
    surplus = "".join(f" or c{index} <> ''" for index in range(columns, width))
    flaw = f"""case
        when c{width} is not null{surplus} then {literal(header.miscounted("has more fields"))}
        when c{columns - 1} is null then {literal(header.miscounted(TOO_FEW))} end"""
    relation = f"(select {texts(columns)}, null::bigint as line, {flaw} as flaw from {source})"
    return FileTable(
        name,
        header.names,
        relation,
        rows=text.lines - header.line,
        first_line=header.line + 1,
        separator=separator,
        other_names=header.other_names,
        may_have_totals=_may_have_totals(text.path, separator),
    )


def _may_have_totals(path: Path, separator: str) -> bool:
    """Return whether a file is short, or its ends hint at totals. A file with subtotals has one at an end."""
    size = path.stat().st_size
    if size <= 8 * _END_BYTES:
        return True
    with path.open("rb") as file:
        head = file.read(_END_BYTES).decode(errors="ignore").splitlines()[1:]
        file.seek(size - _END_BYTES)
        tail = file.read().decode(errors="ignore").rstrip("\r\n").splitlines()
    return hints_at_non_data([line.split(separator) for line in head + tail])
