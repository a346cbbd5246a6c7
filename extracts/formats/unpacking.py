"""Taking a file out of gzip or zip. Its bytes decide what it is, not its suffix."""

import gzip
import lzma
import zipfile
import zlib
from io import BufferedIOBase
from pathlib import Path, PurePosixPath
from typing import IO

from ...common.errors import DataError
from ...common.wording import listing, quoted, suggestion
from ..limits import check_unpacked
from .text import CHUNK, starts_with

_DAMAGE = (EOFError, gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, lzma.LZMAError, NotImplementedError)
"""What a damaged archive raises. A zip may use LZMA, or a method that Python does not implement."""
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_PAPERWORK = (".pdf", ".md", ".doc", ".docx", ".html")
_MOST_LAYERS = 3


def unpacked(path: Path, name: str, member: str | None, scratch: Path) -> Path:
    """Return the file itself, or its content if it is packed. A workbook is a zip too, and stays as it is."""
    packed = path.stat().st_size
    for layer in range(_MOST_LAYERS):
        target = scratch / f"unpacked-{layer}"
        kind = "gzip" if starts_with(path, b"\x1f\x8b") else "zip"
        try:
            if kind == "gzip":
                with gzip.open(path) as stream:
                    _copy(stream, target, name, packed)
            elif starts_with(path, b"PK\x03\x04") or starts_with(path, b"PK\x05\x06"):
                with zipfile.ZipFile(path) as archive:
                    if _WORKBOOK_PARTS & set(archive.namelist()):
                        return path
                    chosen = _choose(archive, name, member)
                    check_unpacked(name, chosen.file_size, packed)
                    with archive.open(chosen) as source:
                        _copy(source, target, name, packed)
            else:
                return path
        except _DAMAGE as error:
            raise DataError(f"{name}: the {kind} file is damaged or cut short ({error}). Copy it again.") from None
        path = target
    raise DataError(f"{name}: it is packed {_MOST_LAYERS} times over. Unpack it first.")


def _choose(archive: zipfile.ZipFile, name: str, member: str | None) -> zipfile.ZipInfo:
    """Return the zip's member that is named, or else its only one that may be an extract."""
    files = {
        info.filename: info
        for info in archive.infolist()
        if not info.is_dir() and not any(part.startswith((".", "__MACOSX")) for part in info.filename.split("/"))
    }
    if member:
        candidates = [path for path in files if member in (path, PurePosixPath(path).name)]
        if not candidates:
            raise DataError(f"{name}: the zip has no member {quoted(member)}. {suggestion(member, files, 'members')}")
    else:
        candidates = [path for path in files if not _is_paperwork(PurePosixPath(path.lower()))]
    if not candidates:
        raise DataError(f"{name}: the zip holds no extract.")
    if len(candidates) > 1:
        raise DataError(f"{name}: the zip holds {listing(map(quoted, candidates))}. Set member to the one to read.")
    if files[candidates[0]].flag_bits & 1:
        raise DataError(f"{name}: the zip has a password. Unpack it first.")
    return files[candidates[0]]


def _is_paperwork(path: PurePosixPath) -> bool:
    return path.suffix in _PAPERWORK or path.stem in ("readme", "license", "licence")


def _copy(source: IO[bytes] | BufferedIOBase, target: Path, name: str, packed: int) -> None:
    with target.open("wb") as sink:
        while block := source.read(CHUNK):
            sink.write(block)
            check_unpacked(name, sink.tell(), packed)
