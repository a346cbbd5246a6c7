"""The flows on real Prefect servers, on loopback."""

import base64
import errno
import json
import os
import sqlite3
import time
import urllib.error
import urllib.request
from contextlib import closing

import psutil
import pytest
from prefect import get_client
from prefect.client.schemas.filters import ArtifactFilter, FlowRunFilter, TaskRunFilter
from prefect.events.worker import EventsWorker
from prefect.runner import Runner
from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

from books import Book, assert_same_results, command, factors, random_book
from covered import covered_book, settled
from ratewright.common.errors import DataError
from ratewright.extracts.sources import loading
from ratewright.flows import ingest, reprice
from ratewright.flows.server.deployments import deploy, deployment_name
from ratewright.flows.server.starting import Server

pytestmark = pytest.mark.server


@pytest.fixture(scope="module")
def server():
    started = Server()
    try:
        with pytest.MonkeyPatch.context() as patch, temporary_settings({PREFECT_API_AUTH_STRING: started.password}):
            patch.setenv("PREFECT_API_AUTH_STRING", started.password)
            yield started.url_when_ready()
            # Prefect's sender of events keeps to its first server, and this module may be set up again with another.
            EventsWorker.drain_all(timeout=10)
    finally:
        started.stop()


@pytest.fixture
def client(server):
    with temporary_settings({PREFECT_API_URL: server}), get_client(sync_client=True) as client:
        yield client


@pytest.fixture
def book(book):
    return book.fill(*random_book()).standard(factors("area", "kind"))


def latest_run(client, last_task):
    """The newest flow run and its task runs by name, once the server has recorded the last of them."""
    run = max(client.read_flow_runs(flow_run_filter=FlowRunFilter()), key=lambda run: run.created)
    for _ in range(300):
        tasks = client.read_task_runs(task_run_filter=TaskRunFilter(flow_run_id={"any_": [run.id]}))
        # The server lists a task run a moment before it records the run's first state.
        ended = all(task.state is not None and task.state.is_final() for task in tasks)
        if ended and any(task.name.startswith(last_task) for task in tasks):
            return run, {task.name: task for task in tasks}
        time.sleep(0.2)
    pytest.fail(f"The server never recorded {last_task}")


def test_reprice_is_a_completed_flow_of_completed_tasks_with_the_untracked_result(book, server, client, tmp_path):
    outcome = command("reprice", cwd=book.folder, env=os.environ | {"PREFECT_API_URL": server})
    assert outcome.code == 0, outcome.err
    assert "embedded" not in outcome.err
    assert f"Tracked on the Prefect server at {server}, which is named by PREFECT_API_URL" in outcome.err
    run, tasks = latest_run(client, "Attaching")
    assert (run.name, run.state.is_completed()) == ("reprice-test-2024", True)
    assert {"Reading policies.csv", "Reading claims.csv", "Fitting the tariff", "Publishing"} <= tasks.keys()
    assert all(task.state.is_completed() for task in tasks.values())
    families = [name for name in tasks if name.startswith(("Estimating", "Updating", "Rating bonus-malus"))]
    assert (len(families), "Gathering and reconciling the facts" in tasks) == (5, True)
    upstream = {source.id for inputs in tasks["Publishing"].task_inputs.values() for source in inputs}
    assert tasks["Storing the results"].id in upstream

    attached = client.read_artifacts(artifact_filter=ArtifactFilter(flow_run_id={"any_": [run.id]}))
    artifacts = {artifact.key.partition("-test-")[0]: json.loads(artifact.data) for artifact in attached}
    assert artifacts["tariff-2024"][0]["pure_premium"] == book.value("select pure_premium from base_rates")
    assert {notice["code"] for notice in artifacts["notices-2024"]} == book.notices().keys()
    assert not [log for log in client.read_logs() if log.flow_run_id == run.id and "hook" in log.message.lower()]

    untracked = Book(tmp_path / "untracked").fill(*random_book()).standard(factors("area", "kind"))
    untracked.price()
    assert_same_results(book.results(), untracked.results())


def test_each_cover_is_a_task_and_the_artifact_has_its_rates(book, client):
    reprice(settled(book.fill(*covered_book(policies=100))).portfolio)
    run, tasks = latest_run(client, "Attaching")
    assert all(tasks[f"Fitting the tariff for {name}"].state.is_completed() for name in ("liability", "damage"))
    attached = client.read_artifacts(artifact_filter=ArtifactFilter(flow_run_id={"any_": [run.id]}))
    [rows] = (json.loads(artifact.data) for artifact in attached if artifact.key.startswith("tariff"))
    bases = [(row["cover"], row["pure_premium"]) for row in rows if row["factor"] == "base rate"]
    assert bases == book.rows("select cover, pure_premium from cover_base_rates")


def test_a_passing_fault_is_retried_and_bad_data_is_not(book, client, monkeypatch):
    faults, real = [OSError(errno.ESTALE, "Stale file handle")], loading.sha256

    def flaky(path):
        if faults:
            raise faults.pop()
        return real(path)

    monkeypatch.setattr(loading, "sha256", flaky)
    assert len(ingest(book.portfolio).loads) == 2
    assert latest_run(client, "Putting")[1]["Reading policies.csv"].run_count == 2

    book.write("claims.csv", "")
    with pytest.raises(DataError, match="empty"):
        reprice(book.portfolio)
    run, tasks = latest_run(client, "Reading claims.csv")
    assert (run.state.is_failed(), tasks["Reading claims.csv"].run_count) == (True, 1)


def test_the_embedded_server_records_the_run_and_leaves_no_traceback_and_no_process(book, tmp_path):
    home = tmp_path / "home"
    environment = os.environ | {"PREFECT_HOME": str(home)}
    passed = command("reprice", cwd=book.folder, env=environment)
    book.write("claims.csv", "")
    failed = command("reprice", cwd=book.folder, env=environment)
    assert (passed.code, failed.code) == (0, 1)
    assert "Traceback" not in passed.err + failed.err
    assert failed.err.splitlines()[-1].startswith("Error: claims.csv: the file is empty")
    processes = psutil.process_iter(["environ"])
    assert [process for process in processes if (process.info["environ"] or {}).get("PREFECT_HOME") == str(home)] == []
    with closing(sqlite3.connect(home / "prefect.db")) as database:
        states = database.execute("select name, state_type from task_run order by start_time").fetchall()
    assert ("Publishing", "COMPLETED") in states
    assert states[-1] == ("Reading claims.csv", "FAILED")


@pytest.mark.parametrize(
    ("headers", "has_password", "status"),
    [
        ({}, True, 200),
        ({}, False, 401),
        ({"Origin": "OWN"}, True, 200),
        ({"Origin": "http://elsewhere.example"}, True, 403),
        ({"Host": "elsewhere.example"}, True, 403),
    ],
)
def test_our_server_answers_only_its_own_pages_and_its_password(server, headers, has_password, status):
    headers = {name: value.replace("OWN", server.removesuffix("/api")) for name, value in headers.items()}
    if has_password:
        headers["Authorization"] = "Basic " + base64.b64encode(os.environ["PREFECT_API_AUTH_STRING"].encode()).decode()
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        answered = direct.open(urllib.request.Request(f"{server}/hello", headers=headers)).status
    except urllib.error.HTTPError as error:
        answered = error.code
    assert answered == status


def test_a_profile_that_names_the_server_is_named_and_a_wrong_password_is_a_plain_error(book, server):
    profiles = book.write("profiles.toml", f'active = "team"\n[profiles.team]\nPREFECT_API_URL = "{server}"\n')
    environment = os.environ | {"PREFECT_PROFILES_PATH": str(profiles)}
    assert 'named by the Prefect profile "team"' in command("ingest", cwd=book.folder, env=environment).err
    refused = command("ingest", cwd=book.folder, env=environment | {"PREFECT_API_AUTH_STRING": "a:b"})
    assert (refused.code, "refuses us (401)" in refused.err) == (1, True)


def test_two_portfolios_of_one_name_share_no_deployment_and_no_artifact(book, client, tmp_path):
    other = Book(tmp_path / "other").fill(*random_book(policies=20)).standard()
    deploy(Runner(), reprice, deployment_name("test", book.warehouse), parameters={"warehouse": str(book.warehouse)})
    assert deployment_name("test", book.warehouse) == "test"
    assert deployment_name("test", other.warehouse).startswith("test-")
    keys = set()
    for ingested in (book, other):
        ingest(ingested.portfolio)
        run = latest_run(client, "Putting")[0]
        keys |= {
            artifact.key
            for artifact in client.read_artifacts(artifact_filter=ArtifactFilter(flow_run_id={"any_": [run.id]}))
        }
    assert len(keys) == 2
