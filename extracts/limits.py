"""Sizes far above real use. A file past one is refused before it can fill the memory or the disk."""

from ..common.errors import DataError

LINE_BYTES = 1_000_000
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


def long_line(name: str, line: int) -> DataError:
    """Return the error for a line that is too long."""
    return DataError(f"{name}, line {line:,}: the line is longer than {LINE_BYTES:,} bytes, which is the limit.")
