"""Ctrl-C and SIGTERM. Both end a run as interrupted, whatever error the library that was at work makes of them."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from threading import current_thread, main_thread
from types import FrameType
from typing import Protocol
from weakref import WeakSet


class Stoppable(Protocol):
    """Something whose work in other threads a signal must stop."""

    def interrupt(self) -> None: ...


_received: list[int] = []
_at_work: WeakSet[Stoppable] = WeakSet()


def stop_on_a_signal(worker: Stoppable) -> None:
    """Have the first signal interrupt something, for as long as that exists."""
    _at_work.add(worker)


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """Have SIGTERM do what Ctrl-C does. A second signal is ignored, so that the first can be put on record."""

    def stop(number: int, frame: FrameType | None) -> None:
        _received.append(number)
        if len(_received) == 1:
            for worker in list(_at_work):
                worker.interrupt()
            raise KeyboardInterrupt

    wanted = (signal.SIGINT, signal.SIGTERM) if current_thread() is main_thread() else ()
    before = {kind: signal.signal(kind, stop) for kind in wanted if signal.getsignal(kind) is not signal.SIG_IGN}
    _received.clear()
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        _received.clear()


def exit_code() -> int:
    """Return what a shell gives for a command that the signal ended."""
    return 128 + (_received or [signal.SIGINT])[0]


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise KeyboardInterrupt in place of an error that a signal caused, or if some library has swallowed one."""
    if _received:
        raise KeyboardInterrupt
    try:
        yield
    except Exception as error:
        if _received or _was_interrupted(error):
            raise KeyboardInterrupt from error
        raise


def _was_interrupted(error: BaseException | None) -> bool:
    """DuckDB raises an error of its own from whatever a signal's handler raised, and that is never an Exception."""
    while error is not None:
        if not isinstance(error, Exception | GeneratorExit | SystemExit) or str(error) == "Query interrupted":
            return True
        error = error.__cause__ or error.__context__
    return False
