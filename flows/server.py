"""A Prefect server of our own, on loopback, that lives no longer than the process that started it."""

import logging
import os
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock
from prefect.settings import get_current_settings

from ..portfolio.errors import RatewrightError

log = logging.getLogger(__name__)

_START_SECONDS = 300  # The first start builds Prefect's database, which is slow on a busy machine.
_STOP_SECONDS = 15


@contextmanager
def own_server(port: int | None = None) -> Iterator[str]:
    """Give the API's address. The server keeps its runs in PREFECT_HOME, where `prefect server start` shows them.

    With a `port` it is a full one, with a scheduler and the UI. It takes a free port if that one is in use.
    """
    log.info("Starting an embedded Prefect server (--untracked skips this)" if port is None else "Starting Prefect")
    settings = get_current_settings()
    settings.home.mkdir(parents=True, exist_ok=True)
    log_file = settings.home / "ratewright-server.log"
    environment = {
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
        # By default no run is created over 100 days ahead, and the UI would show no next run.
        "PREFECT_SERVER_SERVICES_SCHEDULER_MAX_SCHEDULED_TIME": "P400D",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(settings.home / "ratewright-ui"),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        **os.environ,
        **settings.to_environment_variables(exclude_unset=True),
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
        "PREFECT_SERVER_UI_API_URL": "/api",
    }
    command = [sys.executable, "-P", str(Path(__file__).with_name("server_process.py"))]
    command += [] if port is None else [str(port)]
    process = None
    try:
        # Two first starts in one home would race to build its database.
        with FileLock(settings.home / "ratewright-server.lock"), log_file.open("w") as errors:
            # In a session of its own, it outlasts Ctrl-C by long enough to record the interrupted run.
            process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors,
                env=environment, start_new_session=True,
            )  # fmt: skip
            bound = _port_when_ready(process, log_file)
        yield f"http://127.0.0.1:{bound}/api"
    finally:
        if process:
            _stop(process)


def _port_when_ready(process: "subprocess.Popen[bytes]", log_file: Path) -> int:
    assert process.stdout
    pool = ThreadPoolExecutor(1)
    try:
        return int(pool.submit(process.stdout.readline).result(timeout=_START_SECONDS))
    except (TimeoutError, ValueError):
        raise RatewrightError(
            f"The Prefect server did not start. {log_file} says why; --untracked runs without one."
        ) from None
    finally:
        pool.shutdown(wait=False)


def _stop(process: "subprocess.Popen[bytes]") -> None:
    assert process.stdin
    assert process.stdout
    process.stdin.close()
    try:
        process.wait(_STOP_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
    process.stdout.close()
