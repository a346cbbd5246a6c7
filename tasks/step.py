"""The one kind of task that the pipeline is made of."""

import errno
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec, TypeVar, cast
from uuid import UUID

from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun
from prefect.context import FlowRunContext
from prefect.runtime import task_run
from prefect.tasks import Task
from prefect.utilities.annotations import quote
from prefect.utilities.callables import get_call_parameters

from ..portfolio.errors import TransientError
from ..portfolio.interruption import interruptible

log = logging.getLogger(__name__)
Inputs = ParamSpec("Inputs")
Output = TypeVar("Output")

RETRY_SECONDS = [1.0, 5.0, 20.0]
_PASSING = {errno.EAGAIN, errno.EBUSY, errno.EINTR, errno.EIO, errno.ESTALE, errno.ETIMEDOUT}
_is_inside_a_step = ContextVar("is_inside_a_step", default=False)
"""A cover's steps are one line of progress."""

begun_task_runs: set[UUID] = set()
"""What an embedded server has to record before it may stop."""


def is_tracked() -> bool:
    return FlowRunContext.get() is not None


class Step(Task[Inputs, Output]):
    """Outside a flow run, it is its plain function. So `flow.fn(...)` runs the same pipeline without the engine."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if not is_tracked():
            return self.fn(*args, **kwargs)
        from prefect.task_engine import run_task
        from prefect.utilities.engine import collect_task_run_inputs_sync

        # To draw its graph, Prefect would visit every setting and level inside the arguments, twice for each task.
        given = get_call_parameters(self.fn, args, kwargs)
        upstream: dict[str, Any] = {
            name: collect_task_run_inputs_sync(each, max_depth=1) for name, each in given.items()
        }
        return run_task(self, parameters={name: quote(each) for name, each in given.items()}, dependencies=upstream)


def step(doing: str, *, retries: bool = False) -> Callable[[Callable[Inputs, Output]], Callable[Inputs, Output]]:
    """Make a task. `doing` is a template over its arguments, which names its runs and is shown as progress."""

    def decorate(function: Callable[Inputs, Output]) -> Callable[Inputs, Output]:
        @wraps(function)
        def announced(*args: Inputs.args, **kwargs: Inputs.kwargs) -> Output:
            with _under_way(doing.format(**signature(function).bind(*args, **kwargs).arguments)), interruptible():
                return function(*args, **kwargs)

        task: Step[Inputs, Output] = Step(
            announced,
            task_run_name=lambda: doing.format(**_arguments()),
            cache_policy=NO_CACHE,  # The warehouse is the cache, and it knows when it is stale.
            persist_result=False,
            retries=len(RETRY_SECONDS) if retries else 0,
            retry_delay_seconds=RETRY_SECONDS,
            retry_condition_fn=_is_transient,
        )
        return cast(Callable[Inputs, Output], task)

    return decorate


def _arguments() -> dict[str, Any]:
    """Return the arguments of the task run that is starting."""
    return {name: each.unquote() if isinstance(each, quote) else each for name, each in task_run.parameters.items()}


@contextmanager
def _under_way(title: str) -> Iterator[None]:
    log.log(logging.DEBUG if _is_inside_a_step.get() else logging.INFO, "%s", title)
    if is_tracked() and task_run.id:
        begun_task_runs.add(UUID(task_run.id))
    outside = _is_inside_a_step.set(True)
    try:
        yield
    finally:
        _is_inside_a_step.reset(outside)


def _is_transient(task: Task[..., Any], task_run: TaskRun, state: State[Any]) -> bool:
    """Bad data fails the same way every time."""
    error: object = state.data
    return isinstance(error, TransientError) or (isinstance(error, OSError) and error.errno in _PASSING)
