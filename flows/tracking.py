"""Running a flow on a Prefect server: the one that PREFECT_API_URL names, or else one of our own."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any, ParamSpec, TypeVar

from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import TaskRunFilter, TaskRunFilterId
from prefect.client.schemas.objects import FlowRun, State
from prefect.events.worker import EventsWorker
from prefect.flows import Flow
from prefect.logging.handlers import APILogWorker
from prefect.runtime import flow_run
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

from ..portfolio.errors import RatewrightError
from ..portfolio.location import read_toml
from ..portfolio.wording import printable
from ..tasks.step import finished_task_runs, is_tracked
from .server import own_server

log = logging.getLogger(__name__)
Inputs = ParamSpec("Inputs")
Output = TypeVar("Output")

_RECORDING_SECONDS = 30


class Pipeline(Flow[Inputs, Output]):
    """A flow that, called directly, sees to it that there is a server."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        with server():
            return super().__call__(*args, **kwargs)


def pipeline(function: Callable[Inputs, Output]) -> Flow[Inputs, Output]:
    # A flow is never retried whole, and its result is in the warehouse.
    hooks: dict[str, Any] = {name: [_report] for name in ("on_completion", "on_failure", "on_crashed")}
    return Pipeline(function, flow_run_name=_run_name, retries=0, persist_result=False, **hooks)


def due_time() -> datetime:
    """When this run was due, however late it starts. Without Prefect, that is now."""
    return flow_run.scheduled_start_time if is_tracked() else datetime.now(UTC)


def _report(flow: Flow[..., Any], run: FlowRun, state: State[Any]) -> None:
    """A deployment's run is a process of its own, and this is all that `serve` shows of it."""
    if run.deployment_id:
        outcome = f"{state.name} {run.name}" + (f": {state.message}" if state.message else "")
        print(f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC", printable(outcome), file=sys.stderr, flush=True)


def _run_name() -> str:
    """Like reprice-motor-2027."""
    parameters = flow_run.parameters
    try:
        name = read_toml(parameters["portfolio"])[1].get("name")
    except RatewrightError:  # The flow is about to fail with this, and needs a name to fail under.
        name = None
    years = [value for key, value in parameters.items() if key.endswith("year")]
    return "-".join(str(part) for part in (flow_run.flow_name, name, *years) if part is not None)


@contextmanager
def server(port: int | None = None) -> Iterator[None]:
    if is_tracked():
        yield
    elif url := get_current_settings().api.url:
        with get_client(sync_client=True) as client:
            if problem := client.api_healthcheck():
                raise RatewrightError(
                    f"The Prefect server at {url} does not answer ({problem}).\n"
                    "Start it, unset PREFECT_API_URL to use an embedded one, or pass --untracked."
                )
        yield
    else:
        with own_server(port) as url, temporary_settings({PREFECT_API_URL: url}):
            finished_task_runs.clear()
            try:
                yield
            finally:
                _wait_until_recorded()


def _wait_until_recorded() -> None:
    """Task runs reach the server as events, and it writes them in batches. Stopped at once, it would lose the last."""
    if not finished_task_runs:
        return
    log.info("Waiting for Prefect to record the run")
    EventsWorker.drain_all(timeout=_RECORDING_SECONDS)
    APILogWorker.drain_all(timeout=_RECORDING_SECONDS)
    deadline = time.monotonic() + _RECORDING_SECONDS
    with get_client(sync_client=True) as client:
        while finished_task_runs and time.monotonic() < deadline and not client.api_healthcheck():
            some = TaskRunFilter(id=TaskRunFilterId(any_=list(finished_task_runs)[:100]))
            runs = client.read_task_runs(task_run_filter=some)
            finished_task_runs.difference_update(run.id for run in runs if run.state and run.state.is_final())
            time.sleep(0.1)
    if finished_task_runs:
        log.warning("Prefect did not record every task of this run. `ratewright runs` is not affected.")
