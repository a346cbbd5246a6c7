"""When a run is due, by our reckoning and by Prefect's. No server is needed."""

import asyncio
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from prefect.server.schemas.schedules import CronSchedule

from books import random_book
from ratewright.common.errors import SettingsError
from ratewright.portfolio.loading import load_portfolio
from ratewright.portfolio.section import FROM_A_FILE
from ratewright.portfolio.sections.schedule import Schedule
from ratewright.warehouse.opening import writing
from ratewright.warehouse.store.schedules import missed_runs, record_schedule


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
        load_portfolio(book.standard("[schedule]", line).portfolio)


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
    assert [due.timestamp() for due in theirs] == [due.timestamp() for due in ours[1:]]
    assert [next(schedule.last_due_each_year(ours[0], due)).timestamp() for due in ours[1:]] == [
        due.timestamp() for due in theirs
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
