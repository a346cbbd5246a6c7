"""The steps from a book to a year's results, which `reprice`, `backfill` and `reproduce` share."""

import contextvars
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

from ..facts.window import Window
from ..model.evidence import Evidence
from ..model.experience import Experience
from ..model.facts import Facts
from ..portfolio.settings import Portfolio
from ..rating.tariffs import read_tariff
from ..tariff.value import Tariff
from ..tasks import estimates
from ..tasks.editions import YearResults
from ..tasks.facts import gather_facts
from ..tasks.step import step
from ..warehouse.store import Store
from .cluster import Cluster

Pending = Callable[[], YearResults]
Output = TypeVar("Output")


def estimate(facts: Facts, portfolio: Portfolio, earlier: Tariff | None) -> list[Evidence]:
    experience, is_lazy = estimates.sum_cells(facts, portfolio), facts.is_huge or portfolio.duckdb.is_bounded
    one_way = aside(partial(_estimate_one_way, experience, portfolio), is_lazy=is_lazy)
    fit = estimates.fit_tariff(facts, portfolio, earlier)
    bonus_malus = aside(partial(estimates.rate_bonus_malus, fit), is_lazy=is_lazy)
    tables = estimates.lay_out_rates(fit), estimates.indicate(fit, facts.rows_without_premium)
    return [estimates.describe_fit(fit, facts), fit.selection.evidence, *tables, *one_way(), bonus_malus()]


def _estimate_one_way(experience: Experience, portfolio: Portfolio) -> list[Evidence]:
    steps = estimates.estimate_hierarchies, estimates.update_yearly, estimates.estimate_log_severity
    return [estimates.estimate_credibility(experience), *(each(experience, portfolio) for each in steps)]


def aside(job: Callable[[], Output], *, is_lazy: bool = False) -> Callable[[], Output]:
    """Start a job on a thread, and return a function that waits for it. If it `is_lazy`, that function does it."""
    if is_lazy:
        return job
    thread = ThreadPoolExecutor(1)
    future = thread.submit(contextvars.copy_context().run, job)
    thread.shutdown(wait=False)
    return future.result


fit_year = step("Fitting {portfolio.name} on a worker")(estimate)


def start_year(store: Store, window: Window, previous_run: int | None, cluster: Cluster | None) -> Pending:
    """Gather a year's facts, and return a function that gives its results. That needs no database."""
    gathered, earlier = gather_facts(store, window), read_tariff(store, previous_run) if previous_run else None
    on_book = Evidence(gathered.notices)
    on_book.add("reconciliation", gathered.reconciliation)
    given: dict[str, Any] = {"facts": gathered.facts, "portfolio": window.book.portfolio, "earlier": earlier}
    pending = cluster.submit(fit_year, **given) if cluster else partial(estimate, **given)
    return lambda: YearResults(window, [on_book, *pending()], gathered.facts.of_last_year())
