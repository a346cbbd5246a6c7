"""Getting a file's bytes into plain UTF-8, which is all that the readers after this see."""

import codecs
import gzip
import shutil
import zlib
from collections.abc import Iterator
from pathlib import Path

from ..portfolio.errors import DataError

_CHUNK = 1 << 20


def blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while block := file.read(_CHUNK):
            yield block


def starts_with(path: Path, mark: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(len(mark)) == mark


def unpacked(path: Path, name: str, scratch: Path) -> Path:
    """The file itself, or its content if it is gzipped. The bytes decide, not the suffix."""
    if not starts_with(path, b"\x1f\x8b"):
        return path
    target = scratch / "unpacked"
    try:
        with gzip.open(path) as source, target.open("wb") as sink:
            shutil.copyfileobj(source, sink, _CHUNK)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise DataError(f"{name}: the gzip file is damaged or cut short ({error}). Copy it again.") from None
    return target


def count_lines(path: Path, name: str) -> int:
    """The lines up to the last that has anything on it, after checking that the file is UTF-8 text."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    breaks = lines = 0
    for block in blocks(path):
        try:
            if b"\0" in block:
                raise UnicodeDecodeError("utf-8", block, block.index(0), 0, "")
            if not block.isascii() or decoder.getstate()[0]:
                decoder.decode(block)
        except UnicodeDecodeError as error:
            line = breaks + error.object.count(b"\n", 0, error.start) + 1
            raise DataError(f"{name}, line {line:,}: this is not UTF-8 text. Save it as CSV UTF-8.") from None
        breaks += block.count(b"\n")
        if filled := len(block.rstrip(b"\r\n")):
            lines = breaks - block.count(b"\n", filled) + 1
    return lines
