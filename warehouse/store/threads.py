"""Working on the store in two threads. One job leaves a core idle for a good part of its time."""

import contextvars
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from threading import Event
from typing import TypeVar

from .connection import Store

Output = TypeVar("Output")


def side_by_side(store: Store, jobs: Sequence[Callable[[], Output]], *, at_once: int = 2) -> list[Output]:
    """Return the jobs' results, in order. Each thread has its own connection, and a job that fails stops the rest."""
    if min(at_once, len(jobs)) < 2:
        return [job() for job in jobs]
    has_failed = Event()
    stop = Event()
    cursors = []

    def run(job: Callable[[], Output]) -> Output:
        if has_failed.is_set():
            raise CancelledError
        try:
            return job()
        except BaseException:
            has_failed.set()
            raise

    with ThreadPoolExecutor(at_once, initializer=lambda: cursors.append(store.connect_thread(stop))) as threads:
        futures = [threads.submit(contextvars.copy_context().run, run, job) for job in jobs]
        try:
            return [future.result() for future in futures]
        finally:
            has_failed.set()
            stop.set()
            while wait(futures, timeout=0.05).not_done:
                for cursor in cursors:
                    cursor.interrupt()
            for cursor in cursors:
                cursor.close()
