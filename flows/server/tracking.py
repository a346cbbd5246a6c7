"""Running a flow on a Prefect server: the one that PREFECT_API_URL or a profile names, or else one of our own."""

import logging
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import wraps
from importlib import import_module
from typing import Any, ParamSpec, TypeVar

from prefect import Flow, get_client
from prefect.client.schemas.filters import TaskRunFilter, TaskRunFilterId
from prefect.client.schemas.objects import FlowRun, State
from prefect.context import get_settings_context
from prefect.exceptions import PrefectHTTPStatusError
from prefect.logging.handlers import APILogHandler
from prefect.runtime import deployment, flow_run
from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, get_current_settings, temporary_settings

from ...common.errors import RatewrightError
from ...common.interruption import interruptible
from ...common.wording import printable, quoted
from ...pipeline.steps import tracked_by
from ...portfolio.location import name_in
from ...tasks.steps import TaskTracker, begun_task_runs, is_tracked
from .orphans import end_with_serve
from .starting import Server, started_early, stop_early_server

log = logging.getLogger(__name__)
Inputs = ParamSpec("Inputs")
Output = TypeVar("Output")

_RECORDING_SECONDS = 30
_IMPORTED_BY_A_FLOW_RUN = "prefect.flow_engine", "prefect.task_engine", "prefect.utilities.visualization", "fastapi"
"""These are imported while the server starts, when there is nothing else to do."""
_announced: set[str] = set()


class TrackedFlow(Flow[Inputs, Output]):
    """A flow that, called directly, sees to it that there is a server."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        with server():
            return super().__call__(*args, **kwargs)


def tracked_flow(function: Callable[Inputs, Output]) -> Flow[Inputs, Output]:
    """Return a function as a Prefect flow, in which each step of the pipeline is a task."""

    @wraps(function)
    def run(*args: Inputs.args, **kwargs: Inputs.kwargs) -> Output:
        with _reported(), interruptible(), tracked_by(TaskTracker(_name_run_for) if is_tracked() else None):
            return function(*args, **kwargs)

    # A flow is never retried whole, and its result is in the warehouse.
    hooks: dict[str, Any] = {"on_crashed": [_report_crash]}
    return TrackedFlow(run, flow_run_name=_run_name, retries=0, persist_result=False, **hooks)


def _name_run_for(year: int) -> None:
    """Put the tariff year in the name of a run that was not given one."""
    if flow_run.parameters.get("year") is None:
        with suppress(Exception), get_client(sync_client=True) as client:  # A name is not worth a failed run.
            client.update_flow_run(flow_run.id, name=f"{_run_name()}-{year}")


def due_time() -> datetime | None:
    """Return when this flow run was due, however late it starts."""
    return flow_run.scheduled_start_time if is_tracked() else None


@contextmanager
def _reported() -> Iterator[None]:
    """Print one line on how a deployment's run ended. It is a process of its own, and `serve` shows no more of it."""
    if not (is_tracked() and deployment.id):
        yield
        return
    end_with_serve()
    try:
        yield
    except Exception as error:
        _report(f"Failed {_run_name()}: {error}")
        raise
    _report(f"Completed {_run_name()}")


def _report_crash(flow: Flow[..., Any], run: FlowRun, state: State[Any]) -> None:
    if run.deployment_id:
        _report(f"Interrupted {run.name}")


def _report(outcome: str) -> None:
    print(f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC", printable(outcome), file=sys.stderr, flush=True)


def _run_name() -> str:
    """Return the name of this flow run, such as reprice-motor-2027."""
    parameters = flow_run.parameters
    try:
        name = name_in(parameters["portfolio"])
    except RatewrightError:  # The flow is about to fail with this, and needs a name to fail under.
        name = None
    years = [value for key, value in parameters.items() if key.endswith("year")]
    return "-".join(str(part) for part in (flow_run.flow_name, name, *years) if part is not None)


@contextmanager
def server(port: int | None = None, password: str | None = None) -> Iterator[Server | None]:
    """See to it that there is a server, and give it if it is our own. With a `port`, that is a full one."""
    settings = get_current_settings()
    if is_tracked():
        yield None
    elif settings.api.url:
        stop_early_server()
        with temporary_settings({PREFECT_API_AUTH_STRING: password} if password else {}):
            _check_server(settings.api.url, is_serving=port is not None)
            yield None
    else:
        log.info(
            "Starting Prefect" if port is not None else "Starting an embedded Prefect server (--untracked skips this)"
        )
        environment = settings.to_environment_variables(exclude_unset=True)
        our_server = started_early.pop() if started_early else Server(port, password, environment)
        try:
            for module in _IMPORTED_BY_A_FLOW_RUN:
                with suppress(ImportError):
                    import_module(module)
            url = our_server.url_when_ready()
            _announced.add(url)
            with temporary_settings({PREFECT_API_URL: url, PREFECT_API_AUTH_STRING: our_server.password}):
                if port is None:
                    log.warning("Tracked on an embedded Prefect server, which keeps its runs in %s.", settings.home)
                begun_task_runs.clear()
                try:
                    yield our_server
                finally:
                    if our_server.is_running:
                        _wait_until_recorded()
        finally:
            our_server.stop()


def _check_server(url: str, *, is_serving: bool) -> None:
    """Stop unless the server answers and lets us in. Say which it is: it gets the tariff and the notices."""
    profile = get_settings_context().profile
    if os.environ.get("PREFECT_API_URL") == url:
        source = "PREFECT_API_URL"
    elif profile.settings.get(PREFECT_API_URL) == url:
        source = f"the Prefect profile {quoted(profile.name)}"
    else:
        source = "Prefect's settings"
    shown = re.sub(r"//[^/]*@", "//", url)
    otherwise = "" if is_serving else " --untracked runs without a server."
    advice = (
        "Put its user:password in --password-file" if is_serving else "Set PREFECT_API_AUTH_STRING to its user:password"
    )
    with get_client(sync_client=True) as client:
        if problem := client.api_healthcheck():
            raise RatewrightError(
                f"The Prefect server at {shown} does not answer ({problem}). It is named by {source}.\n"
                f"Start it, or unset PREFECT_API_URL to use one of our own.{otherwise}"
            )
        try:
            client.hello()
        except PrefectHTTPStatusError as error:
            raise RatewrightError(
                f"The Prefect server at {shown} refuses us ({error.response.status_code}). {advice}.{otherwise}"
            ) from None
    if url not in _announced:
        _announced.add(url)
        log.warning("Tracked on the Prefect server at %s, which is named by %s.", shown, source)


def _wait_until_recorded() -> None:
    """Wait until the server has recorded the end of every task run.

    Task runs reach the server as events, and it writes them in batches. Stopped at once, it would lose the last.
    """
    if not begun_task_runs:
        return
    log.info("Waiting for Prefect to record the run")
    APILogHandler().flush()
    deadline = time.monotonic() + _RECORDING_SECONDS
    with get_client(sync_client=True) as client:
        while begun_task_runs and time.monotonic() < deadline and not client.api_healthcheck():
            batch = TaskRunFilter(id=TaskRunFilterId(any_=list(begun_task_runs)[:100]))
            runs = client.read_task_runs(task_run_filter=batch)
            begun_task_runs.difference_update(run.id for run in runs if run.state and run.state.is_final())
            time.sleep(0.05)
    if begun_task_runs:
        log.warning("Prefect did not record every task of this run. `ratewright runs` is not affected.")
