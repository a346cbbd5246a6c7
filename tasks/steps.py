"""Running the pipeline's steps as Prefect tasks."""

import errno
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar
from uuid import UUID

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun
from prefect.context import FlowRunContext
from prefect.runtime import task_run

from ..common.errors import TransientError
from ..pipeline.steps import Step, perform

Output = TypeVar("Output")

RETRY_SECONDS = [1.0, 5.0, 20.0]
_TRANSIENT_ERRNOS = {errno.EAGAIN, errno.EBUSY, errno.EINTR, errno.EIO, errno.ESTALE, errno.ETIMEDOUT}
# The warehouse is the cache, and it knows when it is stale.
_OPTIONS: dict[str, Any] = {"task_run_name": "{title}", "cache_policy": NO_CACHE, "persist_result": False}
_job = ContextVar[Callable[[], None]]("job")
"""The work of the task that is being called. A task's own argument is its title, so Prefect sees none of the data."""

begun_task_runs: set[UUID] = set()
"""The task runs that an embedded server has yet to record before it may stop."""


def is_tracked() -> bool:
    """Return whether this code is running within a Prefect flow run."""
    return FlowRunContext.get() is not None


class TaskTracker:
    """Makes a task run of each step, downstream of the step that ended last."""

    def __init__(self, learn_year: Callable[[int], None]) -> None:
        self._learn_year = learn_year
        self._last: list[State[Any]] = []

    def run(self, step: Step, job: Callable[[], Output]) -> Output:
        """Run a job as a task. Its output is handed back beside Prefect, which never sees it."""
        outputs: list[Output] = []
        token = _job.set(lambda: outputs.append(job()))
        try:
            retry_seconds = tuple(RETRY_SECONDS) if step.is_retried else ()
            state = _task_here(step.name, retry_seconds)(step.title, wait_for=self._last, return_state=True)
        finally:
            _job.reset(token)
        state.result()
        self._last = [state]
        return outputs[0]

    def learn_year(self, year: int) -> None:
        self._learn_year(year)


@cache
def _task_here(name: str, retry_seconds: tuple[float, ...]) -> Task[[str], None]:
    """Return the task that runs a kind of step in this process, with a retry after each of the delays."""
    retries: dict[str, Any] = {"retries": len(retry_seconds), "retry_delay_seconds": [*retry_seconds] or None}
    return task(name=name, retry_condition_fn=_is_transient, **retries, **_OPTIONS)(_run_here)


def _run_here(title: str) -> None:
    begun_task_runs.add(UUID(task_run.id))
    _job.get()()


@cache
def task_on_a_worker(name: str) -> Task[[str, Callable[[], Any]], Any]:
    """Return the task that runs a kind of step on a Dask worker. Its job goes with it as an argument."""
    return task(name=name, **_OPTIONS)(_run_on_a_worker)


def _run_on_a_worker(title: str, job: Callable[[], Output]) -> Output:
    return perform(job)


def _is_transient(task: Task[..., Any], task_run: TaskRun, state: State[Any]) -> bool:
    """Return whether a failure may pass. Bad data fails the same way every time."""
    error: object = state.data
    return isinstance(error, TransientError) or (isinstance(error, OSError) and error.errno in _TRANSIENT_ERRNOS)
