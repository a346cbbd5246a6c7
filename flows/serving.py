"""The yearly schedule: deploying the flows, and making up a run that fell due while nothing was serving."""

import asyncio
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, cast
from uuid import UUID

from prefect import Flow, get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.settings import get_current_settings
from prefect.states import Scheduled
from prefect.types.entrypoint import EntrypointType

from ..portfolio.loading import load_portfolio
from ..portfolio.location import find_warehouse
from ..portfolio.settings import Portfolio
from ..warehouse.schedules import missed_runs, record_schedule
from ..warehouse.store import writing
from .backfilling import backfill
from .repricing import reprice
from .tracking import server


def serve(portfolio: Path, warehouse: Path | None, port: int, say: Callable[[str], None]) -> None:
    """Run until stopped."""
    settings, folder = load_portfolio(portfolio), find_warehouse(portfolio, warehouse).absolute()
    schedule, started = settings.schedule, datetime.now(UTC).replace(microsecond=0)
    with writing(folder, settings, purpose="serve") as store:
        record_schedule(store, schedule, started)
        missed = missed_runs(store, started)
    where = {"portfolio": str(portfolio.absolute()), "warehouse": str(folder)}
    cron = Cron(schedule.cron, timezone=schedule.timezone, parameters={"scheduled": True})
    with server(port):
        # Pausing on shutdown, the default, would delete the next run.
        runner = Runner(name=_name(settings), pause_on_shutdown=False, limit=1)
        yearly = _deploy(runner, reprice, settings, parameters=where, schedules=[cron])
        _deploy(runner, backfill, settings, parameters=where)
        _catch_up(yearly, missed, started)

        say(f"Serving {settings.name}. Prefect is at {str(get_current_settings().api.url).removesuffix('/api')}")
        for year, due in missed.items():
            say(f"Making up the run for {year}, which was due on {_written(due)}.")
        due = schedule.next_after(started)
        say(f"Next run: {_written(due)}, for the tariff of {schedule.tariff_year(due)}. Ctrl-C stops.")
        with suppress(KeyboardInterrupt):
            asyncio.run(runner.start())


def _deploy(runner: Runner, flow: Flow[..., Any], settings: Portfolio, **options: Any) -> UUID:
    # By a file's path, the flow's relative imports would fail.
    deployment = flow.to_deployment(_name(settings), entrypoint_type=EntrypointType.MODULE_PATH, **options)
    return cast(UUID, runner.add_deployment(cast(RunnerDeployment, deployment)))


def _catch_up(deployment: UUID, missed: dict[int, datetime], started: datetime) -> None:
    """Schedule the runs that our own record says were missed, and leave the time after the start to Prefect.

    Prefect may hold many late runs for one tariff year, or none, if its server was down too.
    """
    waiting = {"deployment_id": {"any_": [deployment]}, "state": {"type": {"any_": ["SCHEDULED"]}}}
    late = FlowRunFilter.model_validate({**waiting, "expected_start_time": {"before_": started}})
    with get_client(sync_client=True) as client:
        while runs := [run for run in client.read_flow_runs(flow_run_filter=late) if run.parameters.get("scheduled")]:
            for run in runs:
                client.delete_flow_run(run.id)
        for year, due in missed.items():
            given = {"year": year, "scheduled": True}
            client.create_flow_run_from_deployment(deployment, parameters=given, state=Scheduled(scheduled_time=due))
        # The scheduler would start from its own next round, and so skip a run that is due while we start up.
        after = started.replace(microsecond=1).isoformat()
        client.request("POST", "/deployments/{id}/schedule", path_params={"id": deployment}, json={"start_time": after})


def _name(settings: Portfolio) -> str:
    """Return a name that Prefect takes. It refuses some characters, and cuts a name at a dot."""
    return re.sub(r"[/%&<>.]", "-", settings.name)


def _written(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M} {moment.tzinfo}"
