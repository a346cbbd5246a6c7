"""Running tasks two at a time in this process. Each leaves a core idle for a good part of its time."""

import contextvars
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

import duckdb

from ..warehouse.store import Store

Output = TypeVar("Output")
_AT_ONCE = 2


def side_by_side(store: Store, jobs: Sequence[Callable[[Store], Output]]) -> Iterator[Output]:
    """The jobs' results, in order. Each job has a connection of its own, and the first that fails stops the rest."""
    running: set[Store] = set()

    def run(job: Callable[[Store], Output]) -> Output:
        with store.sibling() as sibling:
            running.add(sibling)
            return job(sibling)

    with ThreadPoolExecutor(_AT_ONCE) as threads:
        futures = [threads.submit(contextvars.copy_context().run, run, job) for job in jobs]
        try:
            while futures:
                yield futures.pop(0).result()
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            for sibling in list(running):
                with suppress(duckdb.ConnectionException):  # It has finished.
                    sibling.connection.interrupt()
