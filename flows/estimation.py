"""The steps from a book to a year's results, which `reprice`, `backfill` and `reproduce` share."""

from collections.abc import Callable
from functools import partial

from ..facts.book import Book
from ..facts.window import Window
from ..model.evidence import Evidence
from ..model.facts import Facts
from ..portfolio.settings import Portfolio
from ..rating.tariffs import read_tariff
from ..tariff.value import Tariff
from ..tasks import estimates
from ..tasks.facts import gather_facts
from ..tasks.step import step
from ..warehouse.store import Store

Pending = Callable[[], list[Evidence]]
"""Calling it waits for a year's results."""
Starter = Callable[..., Pending]
"""It takes the arguments of `estimate` by name, and starts that on a thread, on a cluster or in turn."""


def estimate(facts: Facts, portfolio: Portfolio, earlier: Tariff | None) -> list[Evidence]:
    fit = estimates.fit_tariff(facts, portfolio, earlier)
    return [
        estimates.describe_fit(fit),
        fit.selection.evidence,
        estimates.lay_out_rates(fit, facts.rows_without_premium),
        estimates.estimate_credibility(fit.experience),
        estimates.estimate_hierarchies(fit.experience, portfolio),
        estimates.update_yearly(fit.experience, portfolio),
        estimates.estimate_log_severity(fit.experience, portfolio),
        estimates.rate_bonus_malus(fit),
    ]


@step("Fitting {portfolio.name} on a worker")
def fit_year(facts: Facts, portfolio: Portfolio, earlier: Tariff | None) -> list[Evidence]:
    return estimate(facts, portfolio, earlier)


def in_turn(**arguments: object) -> Pending:
    return partial(estimate, **arguments)  # type: ignore[arg-type]


def start_year(store: Store, book: Book, window: Window, previous_run: int | None, start: Starter = in_turn) -> Pending:
    """Gather a year's facts, and start to fit them. What follows needs no database."""
    gathered, earlier = gather_facts(store, book, window), read_tariff(store, previous_run) if previous_run else None
    on_book = Evidence(gathered.notices)
    on_book.add("reconciliation", gathered.reconciliation)
    pending = start(facts=gathered.facts, portfolio=book.portfolio, earlier=earlier)
    return lambda: [on_book, *pending()]
