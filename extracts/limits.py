"""Sizes far above real use. A file past one is refused before it can fill the memory or the disk."""

from ..common.errors import DataError
from ..common.wording import quoted

CELL_BYTES = 1_000_000
LINE_BYTES = 10_000_000
COLUMNS = 2000
SHEET_CELLS = 100_000_000
WORKBOOK_BYTES = 2 * 10**9
UNPACKED_BYTES = 50 * 10**9
UNPACKED_RATIO = 200
_ANY_RATIO_BYTES = 200 * 10**6
"""A file that unpacks to less than this is safe, however tightly it was packed."""


def check_columns(place: str, columns: int) -> None:
    """Stop if a table has too many columns."""
    if columns > COLUMNS:
        raise DataError(f"{place}: there are {columns:,} columns, and the limit is {COLUMNS:,}.")


def check_unpacked(name: str, size: int, packed: int, most: int = UNPACKED_BYTES) -> None:
    """Stop if a file unpacks to over `most` bytes, or to far more than its `packed` size."""
    if size > most:
        raise DataError(f"{name}: the unpacked size is over {most / 1e9:g} GB, which is the limit. Split the file.")
    if size > max(UNPACKED_RATIO * packed, _ANY_RATIO_BYTES):
        raise DataError(
            f"{name}: the unpacked size is over {UNPACKED_RATIO} times the packed, which is the limit."
            " If it is a real extract, unpack it first."
        )


def is_too_long(cell: str) -> bool:
    """Return whether a text is over the limit of a cell. A character takes four bytes at most."""
    if 4 * len(cell) <= CELL_BYTES:
        return False
    return len(cell) > CELL_BYTES or len(cell.encode(errors="replace")) > CELL_BYTES


def long_cell(place: str, column: str) -> str:
    """Return the message for a cell that is too long."""
    return (
        f"{place}: {quoted(column)} is longer than {CELL_BYTES:,} bytes, which is the limit of a cell."
        " Shorten it, or leave the column out."
    )


def long_line(place: str, column: str | None) -> DataError:
    """Return the error for a line of text that is too long to parse, with the column in which it passes the limit."""
    message = f"{place}: the line is longer than {LINE_BYTES:,} bytes, which is the limit."
    if column:
        message += f" It passes that in {quoted(column)}, and the limit of a cell is {CELL_BYTES:,} bytes."
    return DataError(message)
