"""The schedule: what is due, and `serve` on a real Prefect server."""

import asyncio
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
from hypothesis import given, settings
from hypothesis import strategies as st
from prefect import get_client
from prefect.server.schemas.schedules import CronSchedule
from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

from books import SCRIPT, command, random_book
from ratewright.common.errors import SettingsError
from ratewright.portfolio.section import FROM_A_FILE
from ratewright.portfolio.sections.schedule import Schedule
from ratewright.warehouse.opening import writing
from ratewright.warehouse.store.schedules import missed_runs, record_schedule

THIS_YEAR = datetime.now(UTC).year


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def test_the_default_is_1_december_and_the_year_follows_the_local_due_time():
    due = Schedule().next_after(at("2026-12-21"))
    assert (due, Schedule().tariff_year(due)) == (at("2027-12-01T06:00"), 2028)
    assert Schedule(timezone="Pacific/Auckland", years_ahead=0).tariff_year(at("2026-12-31T12:00")) == 2027


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("cron = 'yearly'", "minute, hour"),
        ("cron = '0 6 31 2 *'", "day"),
        ("cron = '0 6 1-7 12 */7'", "or the weekday"),
        ("cron = '0 6 1 12/12 *'", 'write "12/12" as'),
        ("cron = '0 6 * 12 5L'", 'write "5L" as'),
        ("timezone = 'Europe/Pariss'", "Europe/Paris"),
    ],
)
def test_a_wrong_schedule_is_told(book, line, cause):
    with pytest.raises(SettingsError, match=cause):
        book.standard("[schedule]", line).price()


def fields(low, high, *others):
    number = st.integers(low, high)
    step = st.integers(1, high + 2)
    forms = [st.just("*"), number.map(str), st.builds("*/{}".format, step), st.builds("{}/{}".format, number, step)]
    forms += [st.builds("{}-{}".format, number, number), st.builds("{}-{}/{}".format, number, number, step)]
    return st.just("*") | st.lists(st.one_of(*forms, *map(st.just, others)), min_size=1, max_size=2).map(",".join)


@settings(max_examples=400)
@given(
    st.tuples(fields(0, 59), fields(0, 23), fields(1, 31, "L"), fields(1, 12, "dec"), fields(0, 7, "fri", "5L", "5#2"))
)
def test_prefect_finds_the_same_times_in_every_schedule_that_we_accept(parts):
    try:
        schedule = Schedule.model_validate({"cron": " ".join(parts)}, context=FROM_A_FILE)
    except ValueError:
        return
    ours = [at("2026-12-21T00:00:30")]
    for _ in range(12):
        ours.append(schedule.next_after(ours[-1]))
    theirs = asyncio.run(CronSchedule(cron=schedule.cron, timezone="UTC").get_dates(n=12, start=ours[0]))
    assert theirs == ours[1:]


@pytest.mark.parametrize("zone", ["Europe/Paris", "America/New_York", "America/Santiago", "Australia/Lord_Howe"])
@pytest.mark.parametrize("cron", ["30 2 * * *", "15 1 * * 0", "0 0 * * *", "30 23 * * 6", "0 6 1 7 *"])
def test_prefect_finds_the_same_times_where_the_clocks_change(cron, zone):
    schedule, ours = Schedule(cron=cron, timezone=zone), [at("2026-12-21T00:00:30")]
    while len(ours) < 3 or ours[-1].year < 2028:
        ours.append(schedule.next_after(ours[-1]))
    theirs = asyncio.run(CronSchedule(cron=cron, timezone=zone).get_dates(n=len(ours) - 1, start=ours[0]))
    assert [each.timestamp() for each in theirs] == [each.timestamp() for each in ours[1:]]
    assert [next(schedule.last_due_each_year(ours[0], each)).timestamp() for each in ours[1:]] == [
        each.timestamp() for each in theirs
    ]


def test_each_missed_year_is_due_once_until_a_run_has_answered_it(book):
    book.fill(*random_book(policies=20)).standard().ingest()
    with writing(book.warehouse, purpose="test") as store:
        record_schedule(store, Schedule(), at("2022-12-02"))
        record_schedule(store, Schedule(), at("2024-01-01"))
        record_schedule(store, Schedule(cron="0 0 * * *"), at("2025-06-01"))
        missed = {2024: at("2023-12-01T06:00"), 2025: at("2024-12-01T06:00"), 2026: at("2025-06-09")}
        assert missed_runs(store, at("2025-06-09T12:00")) == missed
        for year, status in ((2024, "failed"), (2025, "interrupted"), (2026, "completed")):
            record = {"started_at": missed[year], "due_at": missed[year], "version": "", "settings": "{}"}
            store.insert("runs", run_id=year, year=year, status=status, **record)
        assert list(missed_runs(store, at("2025-06-09T12:00"))) == [2025]


def test_a_scheduled_run_on_old_extracts_fails_and_says_so(book, cli):
    book.fill(*random_book(policies=20)).standard()
    outcome = cli("reprice", "--scheduled", "--untracked", "-p", book.portfolio)
    assert (outcome.code, f"no experience for {THIS_YEAR}" in outcome.err) == (1, True)
    assert not (book.warehouse / "results.duckdb").exists()


def wait_for(condition, seconds=200, pause=0.3):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause)
    return found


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
                each
                for each in psutil.process_iter(["environ"])
                if (each.info["environ"] or {}).get("PREFECT_HOME") == home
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
    found = book.rows("select year, due_at from history.runs order by run_id")
    assert found == [(each.year + 1, each.replace(tzinfo=None)) for each in (missed, due)]
    with writing(book.warehouse, purpose="test") as store:
        assert missed_runs(store, datetime.now(UTC)) == {}


def test_serve_says_in_one_line_that_its_server_has_died(book):
    book.fill(*random_book(policies=20)).standard()
    with serving(book, signal.SIGTERM, code=1) as printed:
        assert "no password" in printed()
        assert "being served already" in command("serve", cwd=book.folder).err
        [server] = [each for each in printed.process.children() if "process.py" in " ".join(each.cmdline())]
        server.kill()
        wait_for(lambda: printed.process.status() == psutil.STATUS_ZOMBIE, 20)
    assert printed().splitlines()[-1].startswith("Error: The Prefect server has stopped")


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM])
def test_a_run_that_serve_leaves_behind_is_ended_settled_and_made_up(book, stop):
    book.fill(*random_book(policies=50, years=[THIS_YEAR - 1, THIS_YEAR])).standard(
        "[schedule]\ncron = '0 0 1 1 *'"
    ).ingest()
    with writing(book.warehouse, purpose="test") as store:
        record_schedule(store, Schedule(cron="0 0 1 1 *"), at(f"{THIS_YEAR - 1}-12-01"))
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
            wait_for(lambda: not [each for each in client.read_flow_runs() if each.state.is_running()], 20)
    assert book.rows("select year from runs") == [(THIS_YEAR + 1,)]
