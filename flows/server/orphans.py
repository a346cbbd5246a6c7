"""A run that `serve` starts is a process of its own, and holds the warehouse's lock. It must not outlive `serve`."""

import os
import signal
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil

_SERVED_BY = "RATEWRIGHT_SERVED_BY"
"""In the environment of such a run: the id of the process that serves it, and its warehouse."""
_GRACE_SECONDS = 8


def mark_runs(folder: Path) -> None:
    """Mark the environment, so that each run that this process starts says who serves it, and on which warehouse."""
    os.environ[_SERVED_BY] = f"{os.getpid()} {folder.resolve()}"


def end_with_serve() -> None:
    """Interrupt this run if the `serve` that started it dies."""
    if not (mark := os.environ.get(_SERVED_BY)):
        return

    def watch() -> None:
        with suppress(psutil.Error):
            serve = psutil.Process(int(mark.split()[0]))
            while _is_alive(serve):
                time.sleep(0.5)
        signal.raise_signal(signal.SIGINT)
        time.sleep(_GRACE_SECONDS)  # It may have no server left to tell.
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def end_runs(folder: Path) -> None:
    """End what is left of the runs that any `serve` started on a warehouse. The caller alone serves it now."""
    runs = [
        process
        for process in psutil.process_iter(["environ"])
        if _warehouse_of(process) == str(folder.resolve()) and process.pid != os.getpid()
    ]
    for method in ("terminate", "kill"):
        for run in runs:
            with suppress(psutil.Error):
                getattr(run, method)()
        deadline = time.monotonic() + _GRACE_SECONDS / 2
        while (runs := list(filter(_is_alive, runs))) and time.monotonic() < deadline:
            time.sleep(0.05)


def _warehouse_of(process: psutil.Process) -> str:
    """Return the warehouse that a process is marked with, or "" if `serve` did not start it."""
    mark: str = (process.info["environ"] or {}).get(_SERVED_BY, "")
    _, _, warehouse = mark.partition(" ")
    return warehouse


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
