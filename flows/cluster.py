"""Running tasks on a Dask cluster: one of our own on this machine, or the user's."""

import logging
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from typing import Any, TypeVar, cast
from uuid import uuid4

from ..common.errors import RatewrightError, SettingsError
from ..pipeline.steps import Step, perform
from ..tasks.steps import is_tracked, task_on_a_worker
from ..warehouse.version import code_version

log = logging.getLogger(__name__)
Output = TypeVar("Output")

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 120


class DaskCluster:
    """A Dask cluster, as the pipeline's `Cluster`. It wraps Prefect's task runner for Dask."""

    def __init__(self, runner: Any) -> None:
        self._runner = runner

    @property
    def address(self) -> str:
        return str(self._runner.client.scheduler.address)

    @property
    def workers(self) -> int:
        return max(len(self._runner.client.nthreads()), 1)

    def submit(self, step: Step, job: Callable[[], Output]) -> Callable[[], Output]:
        """Start a job, and return a function that waits for it.

        Dask runs a task again elsewhere if its worker dies, so none of them may write to a warehouse.
        """
        from distributed import Client, KilledWorker

        log.info("%s", step.title)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # A year's facts go with its task.
            if is_tracked():
                future = self._runner.submit(task_on_a_worker(step.name), {"title": step.title, "job": job})
            else:
                future = Client.submit(self._runner.client, perform, job, key=f"{step.name}-{uuid4().hex}")

        def wait() -> Output:
            try:
                return cast(Output, future.result())
            except KilledWorker:
                message = "A task killed several Dask workers. Give them more memory, or leave out --dask."
                raise RatewrightError(message) from None

        return wait


def check_dask(where: str | None) -> None:
    """Raise an error if a cluster is asked for and the extra that it needs is not installed."""
    if where is not None and not find_spec("prefect_dask"):
        raise SettingsError('--dask needs an extra that is not installed. Run: pip install "ratewright[dask]"')


@contextmanager
def connected(where: str | None) -> Iterator[DaskCluster | None]:
    """Give the cluster, if there is to be one. `where` is "local" or a scheduler's address."""
    if where is None:
        yield None
        return
    check_dask(where)
    from prefect_dask.task_runners import DaskTaskRunner

    log.info("Starting a Dask cluster" if where == "local" else f"Connecting to Dask at {where}")
    if where == "local":
        on_loopback = {
            "host": "127.0.0.1",
            "dashboard_address": None,
            "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
        }
        workers = max(2, min(os.cpu_count() or 2, 16) // 2)
        per_worker = {"threads_per_worker": 1, "memory_limit": 0, "silence_logs": logging.CRITICAL}
        options: dict[str, Any] = {"cluster_kwargs": {**on_loopback, **per_worker, "n_workers": workers}}
    else:
        options = {"address": where, "client_kwargs": {"timeout": _CONNECT_SECONDS, "set_as_default": False}}
    with ExitStack() as stack:
        try:
            runner = stack.enter_context(DaskTaskRunner(**options))
            runner.client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            versions = set(runner.client.run(code_version).values())
        except (OSError, ValueError, ImportError) as error:
            raise RatewrightError(f"The Dask cluster at {where} cannot be used: {error}") from None
        if versions != {code_version()}:
            raise RatewrightError(f"The Dask workers do not all have Ratewright {code_version()}. Install it on each.")
        yield DaskCluster(runner)
