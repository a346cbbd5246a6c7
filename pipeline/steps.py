"""The steps of a run, which are its lines of progress and, under Prefect, its tasks."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any, ParamSpec, Protocol, TypeVar

from ..common.interruption import interruptible

log = logging.getLogger(__name__)
Inputs = ParamSpec("Inputs")
Output = TypeVar("Output")


@dataclass(frozen=True)
class Step:
    """A part of a run, which is logged as it starts and given to any tracker."""

    name: str
    """What kind of step it is, for programs."""
    title: str
    """What it is doing, for people."""
    is_retried: bool = False
    """Whether it is tried again after a passing fault of a disk or a network."""

    def run(self, function: Callable[Inputs, Output], *args: Inputs.args, **kwargs: Inputs.kwargs) -> Output:
        """Call a function as this step. Within another step, it is only a call."""
        job = partial(function, *args, **kwargs)
        if _is_under_way.get():
            return job()
        log.info("%s", self.title)
        tracker = _tracker.get()
        return tracker.run(self, partial(perform, job)) if tracker else perform(job)


class Tracker(Protocol):
    """Something that keeps a record of a run's steps."""

    def run(self, step: Step, job: Callable[[], Output]) -> Output: ...

    def learn_year(self, year: int) -> None:
        """Take note of the tariff year, where that was not given."""


class Cluster(Protocol):
    """Workers that have no access to the store."""

    @property
    def workers(self) -> int: ...

    def submit(self, step: Step, job: Callable[[], Output]) -> Callable[[], Output]:
        """Start a job that can be pickled, and return a function that waits for it."""


_tracker = ContextVar[Tracker | None]("tracker", default=None)
_is_under_way = ContextVar("is_under_way", default=False)


def perform(job: Callable[[], Output]) -> Output:
    """Do a step's work, here or on a worker."""
    with _setting(_is_under_way, True), interruptible():
        return job()


@contextmanager
def tracked_by(tracker: Tracker | None) -> Iterator[None]:
    """Give the tracker each step that runs meanwhile."""
    with _setting(_tracker, tracker):
        yield


def announce_year(year: int) -> None:
    """Tell any tracker which year is being priced."""
    if tracker := _tracker.get():
        tracker.learn_year(year)


@contextmanager
def _setting(variable: ContextVar[Any], value: object) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
