"""Printing rows as a table for people, or as CSV or JSON for programs."""

import csv
import io
import json
import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import compress
from typing import TYPE_CHECKING

from ..common.units import written
from ..common.wording import printable
from .options import Format
from .terminal import say

if TYPE_CHECKING:
    import duckdb

MOST_ROWS = 2000
Row = Sequence[object]


def print_result(result: "duckdb.DuckDBPyConnection", form: Format) -> None:
    """Print what a query returned."""
    columns = [column[0] for column in result.description or []]
    if form is Format.TABLE:
        rows = result.fetchmany(MOST_ROWS + 1)
        print_table(columns, rows[:MOST_ROWS])
        if len(rows) > MOST_ROWS:
            say(f"Only the first {MOST_ROWS:,} rows are shown. --format csv prints them all.")
    else:
        print_rows(columns, _stream(result), form)


def print_rows(columns: Sequence[str], rows: Iterable[Row], form: Format) -> None:
    """Print for programs: in UTF-8 and with no line's end translated, whatever the console's own code page."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    (_print_csv if form is Format.CSV else _print_json)(columns, rows)


def print_table(columns: Sequence[str], rows: Sequence[Row], *, indent: int = 0) -> None:
    """Print rows in aligned columns, with numbers on the right.

    No cell is cut or wrapped: a number with its end missing still looks like a number.
    """
    from rich.cells import cell_len

    cells = [[printable(name) for name in columns], *([readable(value) for value in row] for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    numeric = [any(_is_number(row[index]) for row in rows) for index in range(len(columns))]
    cells.insert(1, ["-" * width for width in widths])
    for line in cells:
        padded = [
            " " * (width - cell_len(text)) + text if is_numeric else text + " " * (width - cell_len(text))
            for text, width, is_numeric in zip(line, widths, numeric, strict=True)
        ]
        print((" " * indent + "  ".join(padded)).rstrip())


def print_filled_columns(columns: Sequence[str], rows: Sequence[Row], is_filled: Sequence[bool], indent: int) -> None:
    """Print a table without the columns that have nothing to show. `is_filled` has an entry per column."""
    print_table([*compress(columns, is_filled)], [[*compress(row, is_filled)] for row in rows], indent=indent)


class WrittenNumber(str):
    """A number that is already written out, and still lines up on the right."""


def number_cell(value: float | None, layout: str) -> WrittenNumber:
    """Return a number written in a layout of `common.units.written`, as a table's cell."""
    return WrittenNumber(written(value, layout))


def readable(value: object) -> str:
    """Return a cell's text. A float has six significant digits, and a large amount has its cents."""
    if value is None:
        return "NULL"
    if isinstance(value, float):
        return f"{value:,.2f}" if 1000 <= abs(value) < 1e15 else f"{value:.6g}"
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    return printable(str(value))


def signed_percent(fraction: float | None) -> str:
    """Return a change such as '+2.50%', or nothing where it is not known."""
    return "" if fraction is None else f"{fraction:+.2%}"


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | Decimal | WrittenNumber) and not isinstance(value, bool)


def _stream(result: "duckdb.DuckDBPyConnection") -> Iterator[Row]:
    while rows := result.fetchmany(10_000):
        yield from rows


def _print_csv(columns: Sequence[str], rows: Iterable[Row]) -> None:
    if sys.stdout.isatty():
        rows = ([printable(value) if isinstance(value, str) else value for value in row] for row in rows)
        columns = [printable(name) for name in columns]
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(rows)


def _print_json(columns: Sequence[str], rows: Iterable[Row]) -> None:
    """Print a list with an object per row. Columns that share a name are numbered, so that none is lost."""
    keys: list[str] = []
    for name in columns:
        keys.append(name if name not in keys else f"{name}_{len(keys)}")
    print("[", end="")
    for index, row in enumerate(rows):
        print("," if index else "", json.dumps(_for_json(dict(zip(keys, row, strict=True)))), sep="\n  ", end="")
    print("\n]")


def _for_json(value: object) -> object:
    """Return a value in the types that JSON has. A number that is not finite becomes None."""
    if isinstance(value, dict):
        return {str(key): _for_json(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [_for_json(element) for element in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    return value if isinstance(value, int | str | None) else str(value)
