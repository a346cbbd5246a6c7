"""Opening store.duckdb, which has one writer at a time."""

import logging
import os
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb

from ..portfolio.engine import Engine
from ..portfolio.errors import DataError, RatewrightError, SettingsError
from ..portfolio.settings import Portfolio
from ..portfolio.wording import quoted
from ..sql import statement
from .cache import Cache, Use
from .database import RESULTS, STORE, UNPUBLISHED, WarehouseFile, connect
from .locking import is_locked, locked, when_free
from .migrations import format_version, migrate, migrations
from .system import closed_to_others

if TYPE_CHECKING:
    from .kept import Kept

log = logging.getLogger(__name__)

_MEGABYTES_A_THREAD = 25
_SELDOM_SMALLER = "alprd,chimp,patas,rle,zstd"
"""Trying these kinds of compression takes a quarter of the time that a load does, and others do about as well."""


class Store(WarehouseFile):
    runs = statement("results/run_history")

    def __init__(
        self, opener: Callable[[], duckdb.DuckDBPyConnection], folder: Path, use: Use, *, may_limit_memory: bool
    ) -> None:
        super().__init__(opener(), folder)
        self._opener, self.cache = opener, Cache(self, use)
        self._may_limit_memory = may_limit_memory
        self._megabytes: int | None = None

    @cached_property
    def kept(self) -> "Kept":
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
        return bool(self.value("select count(*) from runs where status in ('completed', 'backtest')"))


@contextmanager
def writing(
    folder: Path, portfolio: Portfolio | None = None, *, purpose: str, engine: Engine | None = None
) -> Iterator[Store]:
    """Give the store, locked, up to date and this portfolio's own. With no portfolio, it must exist already."""
    path = folder / STORE if portfolio else _existing(folder)
    engine = engine or (portfolio.engine if portfolio else Engine())
    wait = engine.wait_seconds
    with locked(folder, purpose, wait):
        for leftover in folder.glob(".*.part*"):
            shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink()
        for leftover in folder.glob(".spill-*"):
            shutil.rmtree(leftover, ignore_errors=True)
        if not path.exists() and (folder / RESULTS).exists():
            raise DataError(
                f"{folder} has {RESULTS} but no {STORE}, and a new run would replace its editions."
                " Restore the store from a backup, or choose another folder."
            )
        if not path.exists():
            migrate(path, migrations())
        with _opened(path, engine, "write") as store:
            if (version := format_version(store, path, len(migrations()))) < len(migrations()):
                with store.closed():
                    when_free(path, wait, lambda: migrate(path, migrations()))
                log.warning("%s is upgraded. The release that wrote it needs store.format-%d.duckdb.", path, version)
            if portfolio:
                check_owner(store, portfolio.name)
            # We hold the lock, so a run that is still recorded as running was killed.
            store.execute("update runs set status = 'interrupted' where status = 'running'")
            if (folder / UNPUBLISHED).exists():
                _publish_what_was_left(store)
            yield store
            store.finish_keeping()
            store.cache.tidy()


def _publish_what_was_left(store: Store) -> None:
    from .publishing import publish  # It imports this module.

    if store.has_results:
        publish(store)
        log.warning("An earlier command ended before it had published. %s is now up to date.", store.folder / RESULTS)
    (store.folder / UNPUBLISHED).unlink(missing_ok=True)


def finish_publishing(folder: Path, engine: Engine | None = None, marker: str = UNPUBLISHED) -> None:
    """Publish what a command that has ended left unpublished, as a `marker` file says that it did.

    If that fails, the earlier results can still be read.
    """
    from .publishing import publish  # It imports this module.

    try:
        if (folder / marker).exists() and not is_locked(folder):
            with writing(folder, purpose="publishing", engine=engine) as store:
                if (folder / marker).exists():
                    publish(store)
    except (RatewrightError, OSError, duckdb.Error) as error:
        log.warning("The latest run is not published yet, and cannot be now. %s", error)


@contextmanager
def reading(folder: Path, engine: Engine, *, use: Use = "read") -> Iterator[Store]:
    """Give the store, read-only. One in an older format is upgraded first."""
    path, known = _existing(folder), len(migrations())
    finish_publishing(folder, engine)
    with _opened(path, engine, use) as store:
        if format_version(store, path, known) == known:
            yield store
            return
    with writing(folder, purpose="upgrading", engine=engine) as store:
        yield store


@contextmanager
def _opened(path: Path, engine: Engine, use: Use) -> Iterator[Store]:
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
    """Return something that is another once anything has been written to a warehouse's store. It takes no lock."""
    states = []
    for file in (folder / STORE, folder / f"{STORE}.wal"):
        with suppress(OSError):
            status = file.stat()
            states.append((status.st_ino, status.st_size, status.st_mtime_ns))
    return states


def standing_of(store: Store) -> object:
    """Return something that is another once a command has changed which editions or which loads are in force."""
    tables = "(select max(run_id) from runs)", "(select count(*) from approvals)", "files", "retirements"
    return [store.rows(f"from {table} order by all") for table in tables]


def _existing(folder: Path) -> Path:
    if not (folder / STORE).exists():
        raise DataError(f"{folder} holds no warehouse yet. Run `ratewright reprice` first.")
    return folder / STORE


def check_owner(store: Store, name: str) -> None:
    """Stop unless the store is this portfolio's. The first to write to a store owns it."""
    owner = store.value("select name from portfolio")
    if owner is None:
        store.insert("portfolio", name=name)
    elif owner != name:
        raise SettingsError(
            f"{store.folder} is the warehouse of portfolio {quoted(owner)}, not {quoted(name)}."
            " Give each portfolio its own, with the warehouse key or --warehouse."
        )
