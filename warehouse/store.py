"""Opening store.duckdb, which has one writer at a time."""

import logging
import os
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import duckdb
from filelock import FileLock, Timeout

from ..portfolio.errors import DataError, RatewrightError, SettingsError
from ..portfolio.wording import quoted
from .database import Database, connect, now
from .migrations import format_version, migrate, migrations

if TYPE_CHECKING:
    from ..portfolio.settings import Portfolio

log = logging.getLogger(__name__)
Opened = TypeVar("Opened")

STORE = "store.duckdb"
WAIT_SECONDS = 60.0


class Store(Database):
    def __init__(self, connection: duckdb.DuckDBPyConnection, folder: Path) -> None:
        super().__init__(connection)
        self.folder = folder


@contextmanager
def writing(folder: Path, portfolio: "Portfolio", *, purpose: str, wait: float = WAIT_SECONDS) -> Iterator[Store]:
    """The store, locked, up to date and this portfolio's own."""
    path = folder / STORE
    with _locked(folder, purpose, wait):
        for leftover in folder.glob(".*.part*"):
            leftover.unlink()
        _when_free(path, wait, lambda: migrate(path, migrations()))
        settings = portfolio.duckdb.model_dump(exclude_none=True)
        with Store(_when_free(path, wait, lambda: connect(path, **settings)), folder) as store:
            _claim(store, portfolio.name)
            # We hold the lock, so a run that is still recorded as running was killed.
            store.execute("update runs set status = 'interrupted' where status = 'running'")
            yield store


@contextmanager
def reading(folder: Path, *, wait: float = WAIT_SECONDS) -> Iterator[Store]:
    """The store as it is, without changing it."""
    path = folder / STORE
    if not path.exists():
        raise DataError(f"{folder} holds no warehouse yet. Run `ratewright reprice` first.")
    with Store(_when_free(path, wait, lambda: connect(path, read_only=True)), folder) as store:
        known = len(migrations())
        if format_version(store, path, known) < known:
            raise DataError(f"{path} has an older format. Run `ratewright ingest` once, which upgrades it.")
        yield store


@contextmanager
def _locked(folder: Path, purpose: str, wait: float) -> Iterator[None]:
    """The system releases this lock when its process dies, so none is ever stale."""
    lock, holder = FileLock(folder / "store.lock"), folder / "store.holder"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            log.warning("Waiting up to %g s for %s, which is writing to %s.", wait, _read(holder), folder)
            lock.acquire(timeout=wait)
    except Timeout:
        raise RatewrightError(f"Gave up waiting: {_read(holder)} is still writing to {folder}.") from None
    except OSError as error:
        raise RatewrightError(f"{folder} cannot be the warehouse: {error.strerror}. Pass --warehouse.") from None
    try:
        holder.write_text(f"{purpose} (process {os.getpid()} on {socket.gethostname()}, since {now():%H:%M:%S} UTC)")
        yield
    finally:
        holder.unlink(missing_ok=True)
        lock.release()


def _read(holder: Path) -> str:
    with suppress(OSError):
        if who := holder.read_text():
            return who
    return "another Ratewright command"


def _when_free(path: Path, wait: float, attempt: Callable[[], Opened]) -> Opened:
    """DuckDB lets in one writer or any number of readers, and does not queue."""
    deadline, announced = time.monotonic() + wait, False
    while True:
        try:
            return attempt()
        except (duckdb.IOException, duckdb.ConnectionException, duckdb.SerializationException) as error:
            if not any(words in str(error) for words in ("set lock", "different configuration", "already open")):
                raise DataError(f"{path} cannot be opened. {error}") from None
            if time.monotonic() >= deadline:
                raise RatewrightError(f"Gave up waiting: {path} is open elsewhere. {error}") from None
            if not announced:
                log.warning("Waiting up to %g s for %s, which is open elsewhere.", wait, path)
                announced = True
            time.sleep(0.1)


def _claim(store: Store, name: str) -> None:
    owner = store.value("select name from portfolio")
    if owner is None:
        store.insert("portfolio", name=name)
    elif owner != name:
        raise SettingsError(
            f"{store.folder} is the warehouse of portfolio {quoted(owner)}, not {quoted(name)}."
            " Give each portfolio its own, with the warehouse key or --warehouse."
        )
