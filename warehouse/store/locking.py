"""Taking turns at the store."""

import logging
import os
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import duckdb
from filelock import FileLock, Timeout

from ...common.errors import DataError, RatewrightError
from ..database import now
from ..system import share_as_parent

log = logging.getLogger(__name__)
Opened = TypeVar("Opened")


@contextmanager
def locked(folder: Path, purpose: str, wait: float) -> Iterator[None]:
    """The system releases this lock when its process dies, so none is ever stale."""
    lock, writer = FileLock(folder / "store.lock"), folder / "store.holder"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            log.warning("Waiting up to %g s for %s, which is writing to %s.", wait, _read(writer), folder)
            lock.acquire(timeout=wait)
    except Timeout:
        raise RatewrightError(f"Gave up waiting: {_read(writer)} is still writing to {folder}.") from None
    except OSError as error:
        raise RatewrightError(f"{folder} cannot be the warehouse: {error.strerror}. Pass --warehouse.") from None
    try:
        share_as_parent(Path(lock.lock_file))
        who = f"{purpose} (process {os.getpid()} on {socket.gethostname()}, since {now():%H:%M:%S} UTC)"
        with suppress(OSError):  # It is only a courtesy, and the disk may be full.
            writer.write_text(who, encoding="utf-8")
        yield
    finally:
        writer.unlink(missing_ok=True)
        lock.release()


def is_locked(folder: Path) -> bool:
    try:
        with FileLock(folder / "store.lock", timeout=0):
            return False
    except Timeout:
        return True


def _read(writer: Path) -> str:
    with suppress(OSError):
        if who := writer.read_text(encoding="utf-8"):
            return who
    return "another Ratewright command"


def when_free(path: Path, wait: float, attempt: Callable[[], Opened]) -> Opened:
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
