"""Arithmetic on other threads. It holds no file, so an interrupted command does not wait for it."""

import contextvars
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from threading import Thread
from typing import TypeVar

Output = TypeVar("Output")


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
    waiting, results, errors = deque(enumerate(jobs)), dict[int, Output](), dict[int, Exception]()

    def work() -> None:
        with suppress(IndexError):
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
