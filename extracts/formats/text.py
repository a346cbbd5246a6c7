"""Getting a file's bytes into plain UTF-8, which is all that the readers after this see."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TextIO

from ...common.errors import DataError
from ...common.notices import Notice, notice
from ..limits import CELL_BYTES, LINE_BYTES

CHUNK = CELL_BYTES  # So a line with a cell that is too long always spans two blocks.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# An accented letter, a euro sign or a byte-order mark in UTF-8. As cp1252 they would be Ã©, â‚¬ and ï»¿.
_UTF8_SIGNS = {b"\xc3": rb"\xc3[\x80-\xbf]", b"\xac": rb"\xe2\x82\xac", b"\xbf": rb"\xef\xbb\xbf"}


@dataclass(frozen=True)
class Text:
    """A text file in UTF-8."""

    path: Path
    """The file itself if it is UTF-8, or else a converted copy."""
    lines: int
    """The number of lines, up to the last that has anything on it."""
    has_long_lines: bool
    """Whether some line is long enough to hold a cell that is over the limit."""
    notices: list[Notice] = field(default_factory=list)


class LongLineError(Exception):
    """A line is too long to be parsed. `start` is as much of it as the limit allows."""

    def __init__(self, line: int, start: str) -> None:
        self.line = line
        self.start = start


class _NotUtf8Error(Exception):
    def __init__(self, line: int, *, is_binary: bool) -> None:
        self.line = line
        self.is_binary = is_binary


def blocks(path: Path) -> Iterator[bytes]:
    """Yield a file's bytes, a chunk at a time."""
    with path.open("rb") as file:
        while block := file.read(CHUNK):
            yield block


def bounded_lines(file: TextIO) -> Iterator[str]:
    """Yield a file's lines, and stop at one that is too long without holding all of it."""
    for line, text in enumerate(iter(partial(file.readline, LINE_BYTES + 1), ""), start=1):
        if len(text) > LINE_BYTES:
            raise LongLineError(line, text[:LINE_BYTES])
        yield text


def on_assumed_encoding(name: str) -> Notice:
    """Give notice that a file's text is read in the default code page."""
    return notice(
        "encoding", "{file} is not Unicode, and is read as cp1252. If accents look wrong, set encoding.", file=name
    )


def starts_with(path: Path, mark: bytes) -> bool:
    """Return whether a file's first bytes are these."""
    with path.open("rb") as file:
        return file.read(len(mark)) == mark


def as_utf8(path: Path, name: str, stated: str | None, scratch: Path) -> Text:
    """Return a file as UTF-8 text, converting it if need be.

    Unicode is recognised by its bytes, so a stated encoding is for other text alone. One pattern can then name files
    of both.
    """
    encoding = _wide_encoding(path)
    notices = []
    try:
        if encoding is None:
            try:
                return _measured(path)
            except _NotUtf8Error as error:
                if error.is_binary and not stated:
                    raise
                encoding = stated or "cp1252"
                if not stated or starts_with(path, codecs.BOM_UTF8):
                    _check_not_mixed(path, name, error.line)
                    notices.append(on_assumed_encoding(name))
        target = scratch / "utf-8"
        _transcode(path, name, encoding, target)
        return replace(_measured(target), notices=notices)
    except _NotUtf8Error as error:
        raise DataError(
            f"{name}, line {error.line:,}: this is not text: it has a NUL byte. The file is damaged, or in a format"
            " other than CSV, JSON Lines, Parquet, xlsx, xls, ods, SAS and Stata."
        ) from None


def _wide_encoding(path: Path) -> str | None:
    """Return the encoding of a file in UTF-16 or UTF-32, or else None.

    With no byte-order mark, UTF-16 shows in its separators and digits, each of which has a zero byte on one side.
    """
    with path.open("rb") as file:
        head = file.read(4096)
    if marked := next((encoding for mark, encoding in _MARKS.items() if head.startswith(mark)), None):
        return marked
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 10, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _check_not_mixed(path: Path, name: str, other_line: int) -> None:
    """Stop if a file that is not UTF-8 at `other_line` has UTF-8 elsewhere."""
    for index, block in enumerate(blocks(path)):
        for clue, pattern in _UTF8_SIGNS.items():
            if clue in block and (sign := re.search(pattern, block)):
                earlier_blocks = islice(blocks(path), index)
                line = sum(map(_breaks, earlier_blocks)) + _breaks(block[: sign.start()]) + 1
                raise DataError(
                    f"{name}, line {other_line:,}: this is not UTF-8, and line {line:,} is. No one encoding reads both."
                    "\nSave the file in one. If it is all in another code page, set encoding."
                )


def _transcode(path: Path, name: str, encoding: str, target: Path) -> None:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        with target.open("wb") as sink:
            for block in blocks(path):
                sink.write(decoder.decode(block).encode())
            sink.write(decoder.decode(b"", final=True).encode())
    except UnicodeError as error:
        line = sum(map(_breaks, blocks(target))) + 1
        if isinstance(error, UnicodeDecodeError):
            line += error.object[: error.start].decode(encoding, "replace").count("\n")
        advice = "It is damaged or cut short" if encoding.startswith("utf") else "Set encoding to its code page"
        raise DataError(f"{name}, line {line:,}: this is not {encoding} text. {advice}.") from None


def _measured(path: Path) -> Text:
    """Return a file with its lines counted. Stop unless it is UTF-8 text."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    breaks = lines = open_line_bytes = 0
    has_long_lines = False
    for block in blocks(path):
        if b"\0" in block:
            raise _NotUtf8Error(breaks + _breaks(block[: block.index(0)]) + 1, is_binary=True)
        try:
            if not block.isascii() or decoder.getstate()[0]:
                decoder.decode(block)
        except UnicodeDecodeError as error:
            raise _NotUtf8Error(breaks + _breaks(error.object[: error.start]) + 1, is_binary=False) from None
        end = b"\n" if b"\n" in block else b"\r"
        if open_line_bytes + (block.index(end) if end in block else len(block)) > CELL_BYTES:
            has_long_lines = True
        open_line_bytes = len(block) - block.rindex(end) - 1 if end in block else open_line_bytes + len(block)
        breaks += _breaks(block)
        if filled := len(block.rstrip(b"\r\n")):
            lines = breaks - block.count(b"\n", filled) + 1
    if decoder.getstate()[0]:
        raise _NotUtf8Error(breaks + 1, is_binary=False)
    return Text(path, lines, has_long_lines)


def _breaks(block: bytes) -> int:
    return block.count(b"\n")
