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
    """Hold a warehouse's lock, waiting up to `wait` seconds for it.

    The system releases the lock when its process dies, so none is ever stale.
    """
    lock = FileLock(folder / "store.lock")
    holder_file = folder / "store.holder"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            log.warning("Waiting up to %g s for %s, which is writing to %s.", wait, _holder(holder_file), folder)
            lock.acquire(timeout=wait)
    except Timeout:
        raise RatewrightError(f"Gave up waiting: {_holder(holder_file)} is still writing to {folder}.") from None
    except OSError as error:
        raise RatewrightError(f"{folder} cannot be the warehouse: {error.strerror}. Pass --warehouse.") from None
    try:
        share_as_parent(Path(lock.lock_file))
        who = f"{purpose} (process {os.getpid()} on {socket.gethostname()}, since {now():%H:%M:%S} UTC)"
        with suppress(OSError):  # It is only a courtesy, and the disk may be full.
            holder_file.write_text(who, encoding="utf-8")
        yield
    finally:
        holder_file.unlink(missing_ok=True)
        lock.release()


def is_locked(folder: Path) -> bool:
    """Return whether a command holds a warehouse's lock."""
    try:
        with FileLock(folder / "store.lock", timeout=0):
            return False
    except Timeout:
        return True


def _holder(holder_file: Path) -> str:
    """Return who holds the lock, as far as its file tells."""
    with suppress(OSError):
        if who := holder_file.read_text(encoding="utf-8"):
            return who
    return "another Ratewright command"


def when_free(path: Path, wait: float, attempt: Callable[[], Opened]) -> Opened:
    """Return what an attempt to open a file gives, trying for `wait` seconds while the file is open elsewhere.

    DuckDB lets in one writer or any number of readers, and does not queue.
    """
    deadline = time.monotonic() + wait
    announced = False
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
