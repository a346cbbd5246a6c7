"""The steps from a book to a year's results, which `reprice`, `backfill` and `reproduce` share."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..facts.reconciliation import cover_rows
from ..facts.window import Window
from ..model.costs import Costs
from ..model.covers import as_fault_of, cover_facts
from ..model.evidence import Evidence
from ..model.experience import Experience
from ..model.facts import Facts
from ..model.fitting import TariffFit
from ..model.selection import Selection
from ..model.total import CoverFit
from ..portfolio.settings import Portfolio
from ..rating.tariffs import read_tariff
from ..tariff.value import Tariff
from ..tasks import estimates
from ..tasks.editions import YearResults
from ..tasks.facts import gather_facts
from ..tasks.step import step
from ..warehouse.store import Store
from .cluster import Cluster
from .threads import aside, several_at_once

Pending = Callable[[], YearResults]

_COVERS_AT_ONCE = 2
"""Each holds a copy of its rows while it is fitted."""


def estimate(facts: Facts, portfolio: Portfolio, earlier: Tariff | None) -> list[Evidence]:
    portfolio = estimates.learn_terms(facts, portfolio, earlier) if portfolio.learns else portfolio
    experience, is_lazy = estimates.sum_cells(facts, portfolio), _is_lazy(facts, portfolio)
    one_way = aside(partial(_estimate_one_way, experience, portfolio), is_lazy=is_lazy)
    fit = estimates.fit_tariff(facts, portfolio, earlier)
    bonus_malus = aside(partial(estimates.rate_bonus_malus, fit), is_lazy=is_lazy)
    tables = estimates.lay_out_rates(fit), estimates.indicate(fit, Costs.of(fit), facts.rows_without_premium)
    return [*_describe(fit, facts), fit.limiting.evidence, *tables, *one_way(), bonus_malus()]


@step("Pricing the cover {name}")
def estimate_cover(name: str, facts: Facts, portfolio: Portfolio) -> CoverFit:
    with as_fault_of(name):
        fit = estimates.fit_tariff(facts, portfolio)
        return CoverFit.of(name, fit, [*_describe(fit, facts), *_estimate_one_way(fit.experience, portfolio)])


def start_covers(
    facts: Facts, portfolio: Portfolio, earlier: Tariff | None, cluster: Cluster | None
) -> Callable[[], list[Evidence]]:
    """Send each cover to any cluster, and return a function that gives the evidence of all and of their total."""
    portfolio = estimates.learn_terms(facts, portfolio, earlier) if portfolio.learns else portfolio

    def given(name: str) -> dict[str, Any]:
        with as_fault_of(name):
            own_facts, settings = cover_facts(facts, portfolio, name)
        return {"name": name, "facts": own_facts, "portfolio": settings}

    def price(name: str) -> CoverFit:
        return estimate_cover(**given(name))

    names = [*(portfolio.covers or {})]
    sent = [cluster.submit(estimate_cover, **given(name)) for name in names] if cluster else []

    def finish() -> list[Evidence]:
        estimates.sum_cells(facts, portfolio)
        jobs = sent or [partial(price, name) for name in names]
        is_lazy = _is_lazy(facts, portfolio)
        covers = several_at_once(jobs, 1 if is_lazy else _COVERS_AT_ONCE)
        total = estimates.add_up(facts, portfolio, covers, earlier)
        others = aside(partial(_estimate_pooled, total), is_lazy=is_lazy)
        tables = [*estimates.describe_total(total, covers, facts), estimates.lay_out_rates(total)]
        return [*tables, total.limiting.evidence, *others()]

    return finish


def _estimate_pooled(total: Selection) -> list[Evidence]:
    """Return bonus-malus, and the one-way estimates of all covers' claims together."""
    portfolio = total.portfolio
    one_way = [] if portfolio.sole_cover else _estimate_one_way(total.experience.by(portfolio.factors), portfolio)
    return [*one_way, estimates.rate_bonus_malus(total)]


def _describe(fit: TariffFit, facts: Facts) -> list[Evidence]:
    evidence = [estimates.describe_fit(fit, facts), estimates.lay_out_relativities(fit)]
    evidence += [estimates.rank_terms(fit, facts)] if fit.portfolio.has_learned_priors else []
    is_all_charged = len(fit.tariff.factors) == len(fit.portfolio.factors)
    return evidence if is_all_charged else [*evidence, estimates.compare_with_leaving_out(fit)]


def _estimate_one_way(experience: Experience, portfolio: Portfolio) -> list[Evidence]:
    steps = estimates.estimate_hierarchies, estimates.update_yearly, estimates.estimate_log_severity
    return [estimates.estimate_credibility(experience), *(each(experience, portfolio) for each in steps)]


def _is_lazy(facts: Facts, portfolio: Portfolio) -> bool:
    return facts.is_huge or portfolio.duckdb.is_bounded


fit_year = step("Fitting {portfolio.name} on a worker")(estimate)


def start_year(store: Store, window: Window, previous_run: int | None, cluster: Cluster | None) -> Pending:
    """Gather a year's facts, and return a function that gives its results. That needs no database."""
    gathered, earlier = gather_facts(store, window), read_tariff(store, previous_run) if previous_run else None
    on_book = Evidence(gathered.notices)
    on_book.add("reconciliation", gathered.reconciliation)
    given: dict[str, Any] = {"facts": gathered.facts, "portfolio": window.book.portfolio, "earlier": earlier}
    if window.book.portfolio.covers:
        on_book.add("cover_reconciliation", cover_rows(window))
        pending = start_covers(cluster=cluster, **given)
    else:
        pending = cluster.submit(fit_year, **given) if cluster else partial(estimate, **given)
    return lambda: YearResults(window, [on_book, *pending()], gathered.facts.of_last_year())
