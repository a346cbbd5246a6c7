"""Files in the folder `kept`, which save fetching a large book's arrays, or fitting them, again.

A file's name is a digest of all that its value depends on, so a file is never stale, only unused. One that is missing
or damaged is made again, and so the folder can be deleted at any time.
"""

import pickle
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from threading import RLock
from typing import Any

from ..version import code_version
from .cache import KEPT_FILE, Cache
from .packing import Content, DamagedError, Packed, Places, pack, read_content, unpack


class Kept:
    """The values that one command has read or made, and the files that hold them for later commands."""

    def __init__(self, cache: Cache) -> None:
        self._cache = cache
        self._values: dict[str, Any] = {}
        self._contents: dict[str, Content] = {}
        self._places: Places = {}
        self._lock = RLock()
        self._writer = ThreadPoolExecutor(1)

    def get(self, key: str) -> Any:
        """Return what is kept under a key, or None."""
        with self._lock:
            if key not in self._values and self._cache.use != "none":
                with suppress(OSError, DamagedError, pickle.UnpicklingError):
                    self._values[key] = unpack(self._content_of(self._name(key)), self._content_of, self._places)
            return self._values.get(key)

    def put(self, key: str, value: object, *, is_lasting: bool) -> None:
        """Keep a value for this command, and for later ones if it `is_lasting`. On a full disk, it does not last."""
        self._values[key] = value
        if not is_lasting or self._cache.use != "write":
            return
        name = self._name(key)
        packed = pack(value, name, self._places)
        with self._lock, suppress(RuntimeError):  # A command that has failed may have finished with its files.
            self._writer.submit(self._write, name, packed)
            self._places |= packed.places
            self._contents.pop(name, None)
            self._cache.note_use(name)

    def finish(self) -> None:
        """Wait for the files, which are written in the background."""
        self._writer.shutdown()

    def _write(self, name: str, packed: Packed) -> None:
        draft = self._path(f"{name}.part")
        try:
            self._cache.files.mkdir(exist_ok=True)
            with draft.open("wb") as file:
                packed.write(file)
            draft.replace(self._path(name))
        except OSError:
            draft.unlink(missing_ok=True)

    def _content_of(self, name: str) -> Content:
        if name not in self._contents:
            self._contents[name] = read_content(self._path(name))
            self._cache.note_use(name)
        return self._contents[name]

    def _name(self, key: str) -> str:
        return self._cache.key(KEPT_FILE, key, self._versions)

    def _path(self, name: str) -> Path:
        return self._cache.files / Path(name).name

    @cached_property
    def _versions(self) -> list[str]:
        return [code_version(), *map(version, ("numpy", "pandas", "scipy"))]
