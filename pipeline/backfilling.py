"""Pricing several years in order. Later ones are fitted while the earlier ones are stored."""

import logging
from collections.abc import Callable, Sequence
from functools import partial

from ..common.errors import PartialError, RatewrightError, SettingsError
from ..common.threads import in_background
from ..facts.source import Source
from ..portfolio.loading import load_portfolio
from ..portfolio.location import PathLike, find_warehouse
from ..warehouse.opening import writing
from ..warehouse.store.cache import are_large
from ..warehouse.store.connection import Store
from ..warehouse.store.memory import Memory
from ..warehouse.store.runs import Run, is_up_to_date, recording
from .editions import find_unchanged, publish_results, store_results, tariff_in_force
from .fitting import Resources
from .gathering import gather_facts, match_claims
from .ingestion import load_extracts
from .pricing import YearPricing
from .steps import Cluster

log = logging.getLogger(__name__)


def backfill(
    portfolio: PathLike,
    from_year: int,
    to_year: int,
    *,
    warehouse: PathLike | None = None,
    cluster: Cluster | None = None,
) -> list[Run]:
    """Ingest once, and price each year in order, both ends included. A year that is up to date is not priced again."""
    settings = load_portfolio(portfolio)
    years = _years(from_year, to_year)
    runs = []
    failures = []
    with writing(find_warehouse(portfolio, warehouse), settings, purpose="backfill") as store:
        ingested = load_extracts(store, settings, cluster)
        source = match_claims(store, ingested, Memory())
        due = [year for year in years if not is_up_to_date(store, ingested.portfolio, ingested.loads, year)]
        queue = _Queue(store, source, cluster, due)
        for year in years:
            try:
                with recording(store, settings, year) as run_id:
                    run = find_unchanged(store, run_id, ingested, year)
                    if run is None:
                        priced = queue.take(year).finish(tariff_in_force(store, year - 1), ingested.notices)
                        run = store_results(store, run_id, priced, settings.checks)
                runs.append(run)
            except RatewrightError as error:
                failures.append(f"{year} failed. {error}")
        runs = publish_results(store, runs, ingested)
    if failures:
        raise PartialError("\n".join([*failures, "The other years stand." if runs else "No year was priced."]), runs)
    return runs


def _years(first: int, last: int) -> range:
    if not 1 <= first <= last <= min(first + 199, 9999):
        raise SettingsError(f"A backfill runs forwards, over 200 years at most, and not from {first} to {last}.")
    return range(first, last + 1)


class _Queue:
    """The years that are due. Taking one starts the fits of the next few."""

    def __init__(self, store: Store, source: Source, cluster: Cluster | None, due: Sequence[int]) -> None:
        self._store = store
        self._source = source
        self._cluster = cluster
        self._due = due
        self._started: dict[int, Callable[[], YearPricing] | RatewrightError] = {}
        if source.portfolio.learns:
            self._ahead = 0
            if cluster:
                log.warning("With learned bands or pairs each year waits for the last, so one is fitted at a time.")
        elif cluster:
            self._ahead = cluster.workers
        else:
            self._ahead = 1 if are_large(source.loads) and not self._resources().is_serial else 0

    def take(self, year: int) -> YearPricing:
        """Return a year's pricing once its covers are fitted, or raise the error that stopped it."""
        for next_year in [year, *[later for later in self._due if later > year][: self._ahead]]:
            if next_year not in self._started:
                try:
                    self._started[next_year] = self._start(next_year)
                except RatewrightError as error:  # It is raised in its own year's turn, and the other years stand.
                    self._started[next_year] = error
        started = self._started.pop(year)
        if isinstance(started, RatewrightError):
            raise started
        return started()

    def _start(self, year: int) -> Callable[[], YearPricing]:
        portfolio = self._source.portfolio
        gathered = gather_facts(self._source, year)
        self._source.forget(year)
        earlier = tariff_in_force(self._store, year - 1) if portfolio.learns else None
        job = partial(YearPricing, gathered, portfolio, earlier, self._resources())
        return in_background(job, is_lazy=not self._ahead)

    def _resources(self) -> Resources:
        """Return resources with a memory of their own, since no year has any use for another's fit."""
        return Resources.of(Memory(), self._source.portfolio, self._source.loads, self._cluster)
