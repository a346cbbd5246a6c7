"""A connection to store.duckdb, which has one writer at a time."""

import os
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb

from ...common.errors import DataError
from ...portfolio.sections.engine import Engine
from ...sql import statement
from ..database import STORE, WarehouseFile, connect
from ..system import closed_to_others
from .cache import Cache, CacheUse
from .locking import when_free

if TYPE_CHECKING:
    from .kept import Kept


_MEGABYTES_A_THREAD = 25
_SELDOM_SMALLER = "alprd,chimp,patas,rle,zstd"
"""Trying these kinds of compression takes a quarter of the time that a load does, and others do about as well."""


class Store(WarehouseFile):
    """The private file of a warehouse, with its cache."""

    runs = statement("results/run_history")

    def __init__(
        self, opener: Callable[[], duckdb.DuckDBPyConnection], folder: Path, use: CacheUse, *, may_limit_memory: bool
    ) -> None:
        super().__init__(opener(), folder)
        self._opener = opener
        self.cache = Cache(self, use)
        self._may_limit_memory = may_limit_memory
        self._megabytes: int | None = None

    @cached_property
    def kept(self) -> "Kept":
        """The values that are kept in files beside the store."""
        from .kept import Kept  # It imports pandas, which a command that only reads has no use for.

        return Kept(self.cache)

    def __exit__(self, *error: object) -> None:
        self.finish_keeping()
        super().__exit__(*error)

    def finish_keeping(self) -> None:
        """Wait until the kept files are written."""
        if "kept" in vars(self):
            self.kept.finish()

    def execute(self, query: str, **parameters: object) -> duckdb.DuckDBPyConnection:
        """Run a statement. If it exceeds our own memory limit outside a transaction, lift that and try again."""
        try:
            return super().execute(query, **parameters)
        except duckdb.OutOfMemoryException:
            if self._megabytes is None or self._thread.in_transaction:
                raise
            self.limit_memory(None)
            return super().execute(query, **parameters)

    def limit_memory(self, megabytes: int | None) -> None:
        """Set DuckDB's limit, unless the user has, or lift it. With none it keeps all that it has read."""
        if megabytes == self._megabytes or not self._may_limit_memory:
            return
        self._megabytes = None
        if megabytes is None:
            self.execute("reset memory_limit")
            return
        threads = self.value("select current_setting('threads')")
        with suppress(duckdb.OutOfMemoryException):
            self.execute(f"set memory_limit = '{megabytes + _MEGABYTES_A_THREAD * threads}MB'")
        self._megabytes = megabytes

    @contextmanager
    def closed(self) -> Iterator[None]:
        """Close the file for a while. Our lock keeps other writers out."""
        self.connection.close()
        try:
            yield
        finally:
            self._connection = self._opener()

    @contextmanager
    def without_packing_rates(self) -> Iterator[None]:
        """Skip the slow kinds of compression: rates do not compress, and trying takes most of the time."""
        self.execute(f"set disabled_compression_methods = 'alp,fsst,{_SELDOM_SMALLER}'")
        try:
            yield
        finally:
            self.execute(f"set disabled_compression_methods = '{_SELDOM_SMALLER}'")

    @property
    def has_results(self) -> bool:
        """Whether any run has left something to publish."""
        return bool(self.value("select count(*) from runs where status in ('completed', 'backtest')"))


@contextmanager
def open_store(path: Path, engine: Engine, use: CacheUse) -> Iterator[Store]:
    """Open the store. Each process spills to a folder of its own, since DuckDB gives its files the same names."""
    settings = engine.options()
    if engine.temp_directory:
        parent = Path(engine.temp_directory)
        parent.mkdir(parents=True, exist_ok=True)
    else:
        parent = path.parent if use == "write" else Path(tempfile.gettempdir())
    settings["temp_directory"] = str(parent / f".spill-{os.getpid()}-{zlib.crc32(bytes(path.resolve())):x}")

    def opener() -> duckdb.DuckDBPyConnection:
        opened = when_free(path, engine.wait_seconds, lambda: connect(path, read_only=use != "write", **settings))
        opened.execute(f"set disabled_compression_methods = '{_SELDOM_SMALLER}'")
        return opened.execute("attach if not exists ':memory:' as scratch (read_write)")

    with closed_to_others(path), Store(opener, path.parent, use, may_limit_memory=not engine.memory_limit) as store:
        try:
            yield store
        except duckdb.Error as error:
            if "Corrupt database file" not in str(error):
                raise
            raise DataError(f"{path} is damaged. Restore it from a backup.\n{error}") from None


def store_state(folder: Path) -> object:
    """Return a value that changes once anything has been written to a warehouse's store. This takes no lock."""
    states = []
    for file in (folder / STORE, folder / f"{STORE}.wal"):
        with suppress(OSError):
            status = file.stat()
            states.append((status.st_ino, status.st_size, status.st_mtime_ns))
    return states


def in_force_state(store: Store) -> object:
    """Return a value that changes once a command has changed which editions or which loads are in force."""
    tables = "(select max(run_id) from runs)", "(select count(*) from approvals)", "files", "retirements"
    return [store.rows(f"from {table} order by all") for table in tables]
