"""Running tasks two at a time in this process. Each leaves a core idle for a good part of its time."""

import contextvars
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from ..warehouse.store import Store

Output = TypeVar("Output")
_AT_ONCE = 2


def side_by_side(store: Store, jobs: Sequence[Callable[[Store], Output]]) -> Generator[Output, None, None]:
    """The jobs' results, in order. Each thread has a connection of its own, and a job that fails stops the rest."""
    if not jobs:
        return
    store.spend_freely()
    siblings = [store.sibling() for _ in range(_AT_ONCE)]
    idle = list(siblings)

    def run(job: Callable[[Store], Output]) -> Output:
        sibling = idle.pop()
        try:
            return job(sibling)
        finally:
            idle.append(sibling)

    threads = ThreadPoolExecutor(_AT_ONCE)
    try:
        futures = [threads.submit(contextvars.copy_context().run, run, job) for job in jobs]
        while futures:
            yield futures.pop(0).result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for sibling in siblings:
            sibling.connection.interrupt()
        threads.shutdown()
        for sibling in siblings:
            sibling.connection.close()
