"""A portfolio's deployments on a Prefect server, and bringing their runs into line with our own record."""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, cast
from uuid import UUID

from prefect import Flow, get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner
from prefect.states import Crashed, Scheduled
from prefect.types.entrypoint import EntrypointType

from ...tasks.artifacts import warehouse_tag


def plain_name(portfolio: str) -> str:
    """Return a name that Prefect takes. It refuses some characters, and cuts a name at a dot."""
    return re.sub(r"[/%&<>.]", "-", portfolio)


def deployment_name(portfolio: str, folder: Path) -> str:
    """Return the portfolio's name, with a tag if the server has given that to another warehouse."""
    plain = plain_name(portfolio)
    tagged = f"{plain}-{warehouse_tag(folder)}"
    owners = {}
    with get_client(sync_client=True) as client:
        for name in (plain, tagged):
            with suppress(ObjectNotFound):
                owners[name] = client.read_deployment_by_name(f"reprice/{name}").parameters.get("warehouse", "")
    if tagged in owners:
        return tagged
    is_plain_ours = Path(owners.get(plain, folder)).resolve() == folder.resolve()
    return plain if is_plain_ours else tagged


def deploy(runner: Runner, flow: Flow[..., Any], name: str, **options: Any) -> UUID:
    """Add a deployment of a flow to the runner, and return its id."""
    # By a file's path, the flow's relative imports would fail.
    deployment: Any = flow.to_deployment(name, entrypoint_type=EntrypointType.MODULE_PATH, **options)
    return cast(UUID, runner.add_deployment(deployment))


def settle_runs(deployments: list[UUID]) -> None:
    """Mark as crashed the runs that Prefect takes to be under way, though their processes have ended."""
    states = {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}
    unsettled = FlowRunFilter.model_validate({"deployment_id": {"any_": deployments}, "state": states})
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=unsettled):
            client.set_flow_run_state(run.id, Crashed(message="`ratewright serve` ended during this run."), force=True)


def catch_up(deployment: UUID, missed: dict[int, datetime], started: datetime) -> None:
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
            parameters = {"year": year, "scheduled": True}
            client.create_flow_run_from_deployment(
                deployment, parameters=parameters, state=Scheduled(scheduled_time=due)
            )
        # The scheduler would start from its own next round, and so skip a run that is due while we start up.
        after = started.replace(microsecond=1).isoformat()
        client.request("POST", "/deployments/{id}/schedule", path_params={"id": deployment}, json={"start_time": after})
