"""Running tasks two at a time in this process. Each leaves a core idle for a good part of its time."""

import contextvars
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from threading import Event
from typing import TypeVar

from ..warehouse.store import Store

Output = TypeVar("Output")
_AT_ONCE = 2


def side_by_side(store: Store, jobs: Sequence[Callable[[Store], Output]]) -> Generator[Output, None, None]:
    """Give the jobs' results, in order. Each thread has its own connection, and a job that fails stops the rest."""
    if not jobs:
        return
    store.limit_memory(None)
    siblings = [store.sibling() for _ in range(_AT_ONCE)]
    idle, has_failed = list(siblings), Event()

    def run(job: Callable[[Store], Output]) -> Output:
        if has_failed.is_set():
            raise CancelledError
        sibling = idle.pop()
        try:
            return job(sibling)
        except BaseException:
            has_failed.set()
            raise
        finally:
            idle.append(sibling)

    with ThreadPoolExecutor(_AT_ONCE) as threads:
        futures = [threads.submit(contextvars.copy_context().run, run, job) for job in jobs]
        try:
            while futures:
                yield futures[0].result()
                del futures[0]
        finally:
            has_failed.set()
            while wait(futures, timeout=0.05).not_done:
                for sibling in siblings:
                    sibling.stop()
            for sibling in siblings:
                sibling.connection.close()
