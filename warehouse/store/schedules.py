"""The record of schedules served, from which a run that was missed can be told."""

from datetime import UTC, datetime

from ...portfolio.sections.schedule import Schedule
from ..database import Database


def record_schedule(store: Database, schedule: Schedule, moment: datetime) -> None:
    """Record that a schedule is served from this moment, unless it is the one that was served last."""
    served = [earlier for earlier, _ in _served(store)]
    if not served or served[-1] != schedule:
        store.insert("schedules", settings=schedule.model_dump_json(), since=moment)


def missed_runs(store: Database, moment: datetime) -> dict[int, datetime]:
    """Return the last time that each tariff year was due, unless a run has answered that. A killed run has not."""
    served = _served(store)
    ends = [*(since for _, since in served[1:]), moment]
    due = {
        schedule.tariff_year(time): time
        for (schedule, since), until in zip(served, ends, strict=False)
        for time in schedule.last_due_each_year(since, until)
    }
    answered = dict(
        store.rows(
            "select year, max(due_at) from runs"
            " where due_at is not null and status in ('completed', 'unchanged', 'failed') group by year"
        )
    )
    return {
        year: time for year, time in sorted(due.items()) if time > answered.get(year, datetime.min).replace(tzinfo=UTC)
    }


def _served(store: Database) -> list[tuple[Schedule, datetime]]:
    """Return each schedule that has been served, with when it began, in order."""
    rows = store.rows("select settings, since from schedules order by since")
    return [(Schedule.model_validate_json(settings), since.replace(tzinfo=UTC)) for settings, since in rows]
