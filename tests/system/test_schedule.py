"""`serve` on a real Prefect server."""

import os
import signal
import subprocess
import threading
import time
import urllib.request
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from functools import partial

import psutil
import pytest
from prefect import get_client
from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

from books import SCRIPT, command, random_book
from ratewright.portfolio.sections.schedule import Schedule
from ratewright.warehouse.opening import writing
from ratewright.warehouse.store.schedules import missed_runs, record_schedule

pytestmark = pytest.mark.server
THIS_YEAR = datetime.now(UTC).year


def wait_for(condition, seconds=200, pause=0.3):
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause)
    return answer


@contextmanager
def serving(book, stop, *options, code=0):
    """Give what `serve` has printed so far, as a function that has its `process`."""
    log, home = book.folder / "serve.log", str(book.folder / "home")
    environment = os.environ | {"PREFECT_HOME": home, "PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    with log.open("w") as sink:
        process = subprocess.Popen(
            [SCRIPT, "serve", "--port", "0", *options],
            cwd=book.folder,
            env=environment,
            stdout=sink,
            stderr=sink,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background job would ignore it.
        )
    try:
        wait_for(lambda: "Next run" in log.read_text() or process.poll() is not None)
        printed = partial(log.read_text)
        printed.process = psutil.Process(process.pid)
        yield printed
    finally:
        process.send_signal(stop)
        process.wait(60)
    assert (process.returncode, "Traceback" in log.read_text()) == (code, False), log.read_text()
    wait_for(
        lambda: (
            not [
                other
                for other in psutil.process_iter(["environ"])
                if (other.info["environ"] or {}).get("PREFECT_HOME") == home
            ]
        )
    )


def test_a_run_missed_in_downtime_is_made_up_once_and_the_next_starts_by_itself(book):
    book.fill(*random_book(policies=50, years=[THIS_YEAR - 1, THIS_YEAR, THIS_YEAR + 1]))

    def minute_after(seconds):
        return (datetime.now(UTC) + timedelta(seconds=seconds + 60)).replace(second=0, microsecond=0)

    def schedule(due):
        book.standard(f"[schedule]\ncron = '{due.minute} {due.hour} * * *'")

    missed = minute_after(60)
    schedule(missed)
    with serving(book, signal.SIGINT) as printed:
        assert f"Next run: {missed:%Y-%m-%d %H:%M} UTC" in printed()
    if datetime.now(UTC) > missed:
        pytest.fail("The server took so long to start that there was no downtime")
    wait_for(lambda: datetime.now(UTC) > missed + timedelta(seconds=1))

    due = minute_after(20)
    schedule(due)
    with serving(book, signal.SIGTERM) as printed:
        assert f"Making up the run for {missed.year + 1}" in printed()
        url = printed().split("Prefect is at ")[1].split()[0]
        with urllib.request.urlopen(url) as page:
            assert b"<html" in page.read()
        wait_for(lambda: printed().count("Completed") == 2)
        with temporary_settings({PREFECT_API_URL: f"{url}/api"}), get_client(sync_client=True) as client:
            assert client.read_deployment_by_name("backfill/test").parameters["portfolio"] == str(book.portfolio)
            past = [run for run in client.read_flow_runs() if run.expected_start_time <= due]
            assert [run.state.is_completed() for run in past] == [True, True]
    runs = book.rows("select year, due_at from history.runs order by run_id")
    assert runs == [(moment.year + 1, moment.replace(tzinfo=None)) for moment in (missed, due)]
    with writing(book.warehouse, purpose="test") as store:
        assert missed_runs(store, datetime.now(UTC)) == {}


def test_serve_says_in_one_line_that_its_server_has_died(book):
    book.fill(*random_book(policies=20)).standard()
    with serving(book, signal.SIGTERM, code=1) as printed:
        assert "no password" in printed()
        assert "being served already" in command("serve", cwd=book.folder).err
        [server] = [child for child in printed.process.children() if "process.py" in " ".join(child.cmdline())]
        server.kill()
        wait_for(lambda: printed.process.status() == psutil.STATUS_ZOMBIE, 20)
    assert printed().splitlines()[-1].startswith("Error: The Prefect server has stopped")


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM])
def test_a_run_that_serve_leaves_behind_is_ended_settled_and_made_up(book, stop):
    book.fill(*random_book(policies=50, years=[THIS_YEAR - 1, THIS_YEAR])).standard(
        "[schedule]\ncron = '0 0 1 1 *'"
    ).ingest()
    with writing(book.warehouse, purpose="test") as store:
        record_schedule(store, Schedule(cron="0 0 1 1 *"), datetime(THIS_YEAR - 1, 12, 1, tzinfo=UTC))
    options = "--password-file", book.write("password", "team:secret\n")
    holder = book.warehouse / "store.holder"
    with serving(book, stop, *options, code=-9 if stop == signal.SIGKILL else 0) as printed:
        wait_for(lambda: holder.exists() and holder.read_text().startswith("reprice"), pause=0.005)
        run = psutil.Process(int(holder.read_text().split()[2]))
        run.suspend()
        threading.Timer(1, run.resume).start()
    with serving(book, signal.SIGTERM, *options) as printed:
        assert "no password" not in printed()
        wait_for(lambda: "Completed" in printed() or "Making up" not in printed())
        url = printed().split("Prefect is at ")[1].split()[0]
        given = {PREFECT_API_URL: f"{url}/api", PREFECT_API_AUTH_STRING: "team:secret"}
        with temporary_settings(given), get_client(sync_client=True) as client:
            wait_for(lambda: not [flow_run for flow_run in client.read_flow_runs() if flow_run.state.is_running()], 20)
    assert book.rows("select year from runs") == [(THIS_YEAR + 1,)]
