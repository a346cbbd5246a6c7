"""Writing a value that has large arrays to a file, from which they can be mapped back into memory.

A file has its arrays' bytes and a pickle of the rest, each padded to the next word, and then a trailer. Whoever can
write to a warehouse must not be able to run code through it, so a pickle can make only arrays, frames and our records.
"""

import io
import mmap
import os
import pickle
import secrets
import struct
import sys
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel

_TRAILER = struct.Struct("<4Q")
"""Where the pickle starts and ends, the file's token, and the checksum of all before it."""
_WORD = 8
_LARGE_BYTES = 1024
_RECORD_PACKAGES = ("common", "estimators", "facts", "model", "portfolio", "tables", "tariff")
"""The packages whose records a file may make. They are listed, so that a new one is not trusted unread."""
_OTHER_CLASSES = (("datetime", "date"), ("scipy.sparse._coo", "coo_array"))


class DamagedError(Exception):
    """A file is not what was written."""


class Place(NamedTuple):
    """Where an array's bytes are."""

    file: str
    token: int
    """A random number, which tells a file from another that has since taken its name."""
    offset: int
    dtype: str
    shape: tuple[int, ...]


@dataclass(frozen=True)
class Content:
    """A file that has been read and checked."""

    token: int
    data: NDArray[np.uint8]
    pickled: bytes


Places = dict[int, tuple[NDArray[Any], Place]]
"""The large arrays that are in files already, by their ids. A later file refers to them, and has no copy."""


class Packed(NamedTuple):
    """A value that is ready to be written. Its arrays are not copied, and so must not change."""

    token: int
    parts: list[NDArray[np.uint8]]
    """The arrays' bytes, and then the pickle."""
    places: Places
    """The places of the large arrays among the parts."""

    def write(self, file: BinaryIO) -> None:
        """Write each part, padded with one to eight zero bytes to a whole word, and then the trailer."""
        checksum = start = 0
        for part in self.parts:
            start = file.tell()
            whole = len(part) - len(part) % _WORD
            rest = np.frombuffer(part[whole:].tobytes().ljust(_WORD, b"\0"), np.uint8)
            for words in (part[:whole], rest):
                file.write(words.data)
                checksum += _checksum(words)
        fields = start, start + len(self.parts[-1]), self.token
        file.write(_TRAILER.pack(*fields, (checksum + sum(fields)) % 2**64))


def pack(value: object, name: str, places: Places) -> Packed:
    """Return a value as the file of some name will have it. Arrays that have `places` already are left there."""
    packer = _Packer(name, places)
    packer.dump(value)
    return Packed(packer.token, [*packer.parts, np.frombuffer(packer.pickled.getvalue(), np.uint8)], packer.added)


def read_content(path: Path) -> Content:
    """Return a file's content. Raise `DamagedError` unless its checksum holds."""
    data = _bytes_of(path)
    if len(data) < _TRAILER.size or len(data) % _WORD:
        raise DamagedError(path)
    start, end, token, checksum = _TRAILER.unpack(data[-_TRAILER.size :].tobytes())
    if not token or _checksum(data[:-_WORD]) != checksum:
        raise DamagedError(path)
    return Content(token, data, data[start:end].tobytes())


def _bytes_of(path: Path) -> NDArray[np.uint8]:
    """Map a file, which copies nothing. Windows could not replace or delete a file that is mapped, and so reads it."""
    if os.name != "posix" or not path.stat().st_size:
        return np.fromfile(path, np.uint8)
    at_once = getattr(mmap, "MAP_POPULATE", 0)  # The checksum reads every page, and Linux can map them all in one go.
    with path.open("rb") as file:
        return np.frombuffer(mmap.mmap(file.fileno(), 0, mmap.MAP_SHARED | at_once, mmap.PROT_READ), np.uint8)


def unpack(content: Content, content_of: Callable[[str], Content], places: Places) -> Any:
    """Return a file's value, and add its large arrays to the `places`. `content_of` gives any file by its name."""
    return _Unpacker(content, content_of, places).load()


def _checksum(words: NDArray[np.uint8]) -> int:
    return int(words.view(np.uint64).sum(dtype=np.uint64))


class _Packer(pickle.Pickler):
    """Pickles a value, and sets its arrays of numbers aside as `parts`."""

    def __init__(self, name: str, places: Places) -> None:
        self.pickled = io.BytesIO()
        super().__init__(self.pickled, protocol=5)
        self.token = secrets.randbits(63) + 1
        self.parts: list[NDArray[np.uint8]] = []
        self.added: Places = {}
        self._name = name
        self._places = places
        self._offset = 0

    def persistent_id(self, value: object) -> tuple[object, ...] | None:
        if not isinstance(value, np.ndarray) or value.dtype.hasobject:
            return None
        if known := self._places.get(id(value)) or self.added.get(id(value)):
            _, known_place = known
            return tuple(known_place)
        place = Place(self._name, self.token, self._offset, value.dtype.str, value.shape)
        self.parts.append(np.ascontiguousarray(value).reshape(-1).view(np.uint8))
        self._offset += (value.nbytes // _WORD + 1) * _WORD
        if value.nbytes >= _LARGE_BYTES:
            self.added[id(value)] = value, place
        return tuple(place)

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, np.ndarray):
            return _as_objects, (value.tolist(),)
        if isinstance(value, np.generic):
            return _as_scalar, (value.dtype.str, value.item())
        if isinstance(value, pd.DataFrame):
            columns = {name: (column.to_numpy(), str(column.dtype)) for name, column in value.items()}
            return _as_frame, (columns, len(value))
        return NotImplemented


def _as_objects(values: list[object]) -> NDArray[Any]:
    return np.array(values, dtype=object)


def _as_scalar(dtype: str, value: object) -> object:
    return np.dtype(dtype).type(value)


def _as_frame(columns: dict[str, tuple[NDArray[Any], str]], rows: int) -> pd.DataFrame:
    typed = {
        name: pd.Series(values, dtype=dtype) if values.dtype.hasobject else values
        for name, (values, dtype) in columns.items()
    }
    return pd.DataFrame(typed, index=pd.RangeIndex(rows), copy=False)


class _Unpacker(pickle.Unpickler):
    """Unpickles a value with its arrays mapped from their files, and refuses any class that is not allowed."""

    def __init__(self, content: Content, content_of: Callable[[str], Content], places: Places) -> None:
        super().__init__(io.BytesIO(content.pickled))
        self._content_of = content_of
        self._places = places

    def persistent_load(self, stored: Any) -> NDArray[Any]:
        place = Place(*stored)
        content = self._content_of(place.file)
        if content.token != place.token:
            raise DamagedError(place.file)
        count = int(np.prod(place.shape))
        array = np.frombuffer(content.data, place.dtype, count, place.offset).reshape(place.shape)
        if array.nbytes >= _LARGE_BYTES:
            self._places[id(array)] = array, place
        return array

    def find_class(self, module: str, name: str) -> Any:
        wanted = getattr(sys.modules.get(module), name, None)
        if wanted in (_as_objects, _as_scalar, _as_frame) or (wanted and (module, name) in _OTHER_CLASSES):
            return wanted
        if isinstance(wanted, type) and _is_a_record(wanted):
            return wanted
        raise DamagedError(f"{module}.{name}")


def _is_a_record(kind: type) -> bool:
    is_ours = kind.__module__.startswith(tuple(f"ratewright.{package}." for package in _RECORD_PACKAGES))
    return is_ours and (is_dataclass(kind) or issubclass(kind, tuple | BaseModel))
