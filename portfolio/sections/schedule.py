"""When the yearly run is due, and which year it prices."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from cronsim import CronSim, CronSimError
from pydantic import Field, ValidationInfo, field_validator

from ...common.wording import quoted, suggestion
from ..section import FROM_A_FILE, Name, Section

_VALUE = r"(?:[0-9]+|[a-z]{3})"
_PLAIN = re.compile(rf"\*(/[0-9]+)?|{_VALUE}|({_VALUE})-(?!\2(/|$)){_VALUE}(/[0-9]+)?")


def _doubt_about(cron: str) -> str | None:
    """Return why Prefect, which starts the runs, might not find the times that we do."""
    *_, day, _, weekday = fields = cron.split()
    for place, field in enumerate(fields):
        for part in field.split(","):
            if not (_PLAIN.fullmatch(part.lower()) or (place == 2 and field in ("l", "L"))) or (
                part[0] == "*" and field != part
            ):
                return f"write {quoted(part)} as a number, a list, a range like 1-5 or 1-12/3, or */3"
    if day != "*" and weekday != "*":
        return "give the day of the month or the weekday, and * for the other"
    return None


class Schedule(Section):
    """When the yearly run is due, and which year it prices."""

    cron: Name = "0 6 1 12 *"
    """The minute, hour, day, month and weekday at which it is due."""
    timezone: Name = "UTC"
    """The time zone of `cron`, such as "Europe/Paris"."""
    years_ahead: Annotated[int, Field(ge=0, le=1)] = 1
    """How many years after the one in which it is due a run prices. 0 suits a run in January."""

    @field_validator("cron")
    @classmethod
    def _is_cron(cls, cron: str, info: ValidationInfo) -> str:
        form = 'It takes minute, hour, day, month and weekday, as in "0 6 1 12 *"'
        if len(cron.split()) != 5:
            raise ValueError(f"is {quoted(cron)}. {form}")
        try:
            next(CronSim(cron, datetime.now(UTC)))
        except (CronSimError, StopIteration) as error:
            raise ValueError(f"is {quoted(cron)}: {str(error).lower() or 'never due'}. {form}") from None
        if info.context == FROM_A_FILE and (doubt := _doubt_about(cron)):
            raise ValueError(f"is {quoted(cron)}, which programs read in different ways: {doubt}")
        return cron

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, zone: str) -> str:
        if zone not in (zones := available_timezones()):
            raise ValueError(f"is {quoted(zone)}, which is no time zone. {suggestion(zone, sorted(zones), 'zones')}")
        return zone

    def tariff_year(self, due: datetime) -> int:
        """Return the year that a run prices. It goes by when the run was due, however late that starts."""
        return due.astimezone(ZoneInfo(self.timezone)).year + self.years_ahead

    def next_after(self, moment: datetime) -> datetime:
        """Return the first due time after a moment."""
        return next(due for due in self._times(moment) if due.timestamp() > moment.timestamp())

    def last_due_each_year(self, after: datetime, until: datetime) -> Iterator[datetime]:
        """Give each year's last due time between two moments, the latest first."""
        while True:
            due = next(due for due in self._times(until, reverse=True) if due.timestamp() <= until.timestamp())
            if due.timestamp() <= after.timestamp():
                return
            yield due
            until = due.replace(month=1, day=1, hour=0, minute=0) - timedelta(seconds=1)

    def _times(self, start: datetime, *, reverse: bool = False) -> Iterator[datetime]:
        """Give the due times from a little before the start, as Prefect finds them: by the clock on the wall.

        So a time that summer time skips is due as much later as the clocks jump, and one that it repeats is due once.
        """
        zone = ZoneInfo(self.timezone)
        wall = start.astimezone(zone).replace(tzinfo=None) + timedelta(hours=2 if reverse else -2)
        return (
            time.replace(tzinfo=zone).astimezone(UTC).astimezone(zone) for time in CronSim(self.cron, wall, reverse)
        )
