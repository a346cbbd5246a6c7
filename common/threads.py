"""Arithmetic on other threads. It holds no file, so an interrupted command does not wait for it."""

import contextvars
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from threading import Thread
from typing import TypeVar

Output = TypeVar("Output")

_MANY_ROWS = 200_000
"""On fewer rows the time goes to Python, which runs on one thread at a time."""
_has_two_cores = contextvars.ContextVar("has_two_cores", default=False)


@contextmanager
def using_two_cores(is_allowed: bool) -> Iterator[None]:
    """Say whether `shared_out` may use a second thread. Elsewhere it may not, as on a cluster's worker."""
    token = _has_two_cores.set(is_allowed)
    try:
        yield
    finally:
        _has_two_cores.reset(token)


def shared_out(jobs: Sequence[Callable[[], Output]], rows: int) -> list[Output]:
    """Return the results of independent jobs, which between them read so many rows. Large ones share two threads."""
    return several_at_once(jobs, 2 if _has_two_cores.get() and rows >= _MANY_ROWS else 1)


def in_background(job: Callable[[], Output], *, is_lazy: bool = False) -> Callable[[], Output]:
    """Start a job on a thread, and return a function that waits for it. If it `is_lazy`, that function does it."""
    if is_lazy:
        return job
    future: Future[Output] = Future()

    def run() -> None:
        try:
            future.set_result(job())
        except BaseException as error:
            future.set_exception(error)

    # Ctrl-C can strike the main thread while it holds a lock, and a thread that then wants it would never end.
    Thread(target=contextvars.copy_context().run, args=[run], daemon=True).start()
    return future.result


def several_at_once(jobs: Sequence[Callable[[], Output]], at_once: int) -> list[Output]:
    """Return the jobs' results, in order. After a failure no more are started, and the first job's error is raised."""
    waiting = deque(enumerate(jobs))
    results: dict[int, Output] = {}
    errors: dict[int, Exception] = {}

    def work() -> None:
        with suppress(IndexError):  # No job is left.
            while not errors:
                place, job = waiting.popleft()
                try:
                    results[place] = job()
                except Exception as error:
                    errors[place] = error

    try:
        for wait in [in_background(work, is_lazy=not place) for place in range(at_once)]:
            wait()
    finally:
        waiting.clear()
    if errors:
        raise errors[min(errors)]
    return [results[place] for place in range(len(jobs))]
