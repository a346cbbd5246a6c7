"""A Prefect server of our own, on loopback, that lives no longer than the process that started it.

Nothing here imports Prefect, so that the server can start while this process does that.
"""

import json
import os
import secrets
import subprocess
import sys
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from ...common.errors import RatewrightError
from ...warehouse.system import apart_from_the_terminal

_START_SECONDS = 300  # The first start builds Prefect's database, which is slow on a busy machine.
_STOP_SECONDS = 15
_DEFAULTS = {
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "0.3",
    # By default no run is created over 100 days ahead, and the UI would show no next run.
    "PREFECT_SERVER_SERVICES_SCHEDULER_MAX_SCHEDULED_TIME": "P400D",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}
_FOR_ONE_COMMAND = {"PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false"}  # Only the UI lists the types of block.
_REQUIRED = {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING", "PREFECT_SERVER_UI_API_URL": "/api"}


class Server:
    """A Prefect server in a child process. It keeps its runs in PREFECT_HOME, where `prefect server start` shows them.

    With a `port` it is a full one, with a scheduler and the UI, and takes a free port if that one is in use. Without,
    it is for one command, and has a password that nobody else knows.
    """

    def __init__(self, port: int | None = None, password: str | None = None, settings: Mapping[str, str] = {}) -> None:
        self.password = f"ratewright:{secrets.token_urlsafe(24)}" if port is None else password
        self.log_file = "Its log, in PREFECT_HOME,"
        environment = {**_DEFAULTS, **os.environ, **settings, **_REQUIRED}
        if port is None:
            environment |= _FOR_ONE_COMMAND
        if self.password:
            environment["PREFECT_SERVER_API_AUTH_STRING"] = self.password
        command = [sys.executable, "-P", str(Path(__file__).with_name("process.py"))]
        # Apart from the terminal, it outlasts Ctrl-C by long enough to record the interrupted run.
        self._process = subprocess.Popen(
            command + ([] if port is None else [str(port)]),
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL,
            env=environment, **apart_from_the_terminal(),
        )  # fmt: skip

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def url_when_ready(self) -> str:
        """Wait until the server answers, and return the address of its API."""
        assert self._process.stdout
        pool = ThreadPoolExecutor(1)
        try:
            self.log_file = json.loads(pool.submit(self._process.stdout.readline).result(timeout=_START_SECONDS))
            port = int(pool.submit(self._process.stdout.readline).result(timeout=_START_SECONDS))
        except (TimeoutError, ValueError):
            message = f"The Prefect server did not start. {self.log_file} says why; --untracked runs without one."
            raise RatewrightError(message) from None
        finally:
            pool.shutdown(wait=False)
        return f"http://127.0.0.1:{port}/api"

    def stop(self) -> None:
        """Ask the server to stop by closing its input, and kill it if it does not."""
        assert self._process.stdin
        assert self._process.stdout
        self._process.stdin.close()
        try:
            self._process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._process.stdout.close()


started_early: list[Server] = []
_is_within_a_start = ContextVar("is_within_a_start", default=False)


@contextmanager
def starting_early() -> Iterator[None]:
    """Start a command's embedded server now, unless an enclosing call has.

    A profile may yet turn out to name another server, and ours is then stopped.
    """
    if not (os.environ.get("PREFECT_API_URL") or _is_within_a_start.get()):
        started_early.append(Server())
    token = _is_within_a_start.set(True)
    try:
        yield
    finally:
        _is_within_a_start.reset(token)
        stop_early_server()


def stop_early_server() -> None:
    """Stop any server that `starting_early` started and no flow has taken over."""
    while started_early:
        started_early.pop().stop()
