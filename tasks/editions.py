"""Storing and publishing what a run found."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ..extracts.inventory import Ingested
from ..facts.window import Window
from ..model.evidence import Evidence, tables_of
from ..model.facts import Facts
from ..model.scores import score_tables
from ..model.splits import Score
from ..portfolio.notices import Notice
from ..rating.dislocation import compare_editions
from ..rating.monitoring import monitor_edition
from ..warehouse import runs
from ..warehouse.publishing import publish
from ..warehouse.runs import Run
from ..warehouse.store import Store
from ..warehouse.storing import store_backtest, store_edition
from .step import step


@dataclass(frozen=True)
class YearResults:
    window: Window
    evidence: Sequence[Evidence]
    last_year: Facts
    """What the previous edition is monitored on."""


@dataclass(frozen=True)
class Backtest:
    run_id: int
    scores: pd.DataFrame
    """The rows of the table `backtests`."""
    notices: tuple[Notice, ...]


@step("Comparing with the latest edition for {year}")
def find_unchanged(store: Store, run_id: int, ingested: Ingested, year: int) -> Run | None:
    runs.record_inputs(store, run_id, ingested.portfolio, ingested.loads, year)
    return runs.finish_if_unchanged(store, run_id)


@step("Storing the results")
def store_results(store: Store, run_id: int, ingested: Ingested, results: YearResults) -> Run:
    window, evidence = results.window, [Evidence(ingested.notices), *results.evidence]
    ingested.portfolio.checks.enforce(notice for part in evidence for notice in part.notices)
    span = window.first_year, window.last_year, window.valuation_date
    run = store_edition(store, run_id, window.year, span, tables_of(evidence))
    monitor_edition(store, run_id, results.last_year)
    return run


@step("Publishing", retries=True)
def publish_results(store: Store, made: Sequence[Run], ingested: Ingested) -> list[Run]:
    """Publish after an unchanged run too, which restores a lost file."""
    if made:
        compare_editions(store)
        publish(store)
    return [runs.as_published(store, run, ingested.notices) for run in made]


@step("Storing and publishing the scores")
def publish_scores(store: Store, run_id: int, ingested: Ingested, scored: Sequence[list[Score]]) -> Backtest:
    tables = score_tables(scored)
    runs.record_settings(store, run_id, ingested.portfolio)
    store_backtest(store, run_id, ingested.loads, tables)
    compare_editions(store)
    publish(store)
    return Backtest(run_id, tables["backtests"], tuple(ingested.notices))
