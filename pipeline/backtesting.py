"""Scoring each method on years, and on policies, that it was not fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd

from ..common.notices import Notice
from ..extracts.sources.inventory import Ingested
from ..model.backtest.scores import describe_scores
from ..model.backtest.splits import Score, score_splits, splits_of
from ..model.data.facts import Facts
from ..model.evidence import ResultTables
from ..model.plan import Plan
from ..portfolio.loading import load_portfolio
from ..portfolio.location import PathLike, find_warehouse
from ..tables import BACKTESTS
from ..warehouse.opening import writing
from ..warehouse.results.publishing import publish
from ..warehouse.store.connection import Store
from ..warehouse.store.memory import Memory
from ..warehouse.store.runs import record_settings, recording
from ..warehouse.store.storing import store_backtest
from .gathering import match_claims
from .ingestion import load_extracts
from .pairs import compare_editions
from .steps import Cluster, Step


@dataclass(frozen=True)
class Backtest:
    """The outcome of a backtest: its run, its scores, and the notices from reading the extracts."""

    run_id: int
    scores: pd.DataFrame
    """The rows of the table `backtests`."""
    notices: tuple[Notice, ...]


def backtest(portfolio: PathLike, *, warehouse: PathLike | None = None, cluster: Cluster | None = None) -> Backtest:
    """Score every split of the book, and publish the scores. No edition changes."""
    settings = load_portfolio(portfolio)
    with (
        writing(find_warehouse(portfolio, warehouse), settings, purpose="backtest") as store,
        recording(store, settings, None) as run_id,
    ):
        ingested = load_extracts(store, settings, cluster)
        source = match_claims(store, ingested, Memory())
        facts = Step("facts", "Gathering the facts of every year").run(source.every_year)
        scores = _score(facts, Plan.of(ingested.portfolio), cluster)
        return Step("publish", "Storing and publishing the scores").run(_publish, store, run_id, ingested, scores)


def _score(facts: Facts, plan: Plan, cluster: Cluster | None) -> list[list[Score]]:
    """Return each split's scores. Each of a cluster's workers takes every nth split."""
    splits = splits_of(facts, plan.fitting)
    if cluster is None:
        return Step("score", f"Scoring {len(splits)} splits of the book").run(score_splits, facts, plan, splits)
    workers = cluster.workers
    step = Step("score", "Scoring some splits on a worker")
    waits = [
        cluster.submit(step, partial(score_splits, facts, plan, splits[first::workers])) for first in range(workers)
    ]
    shares = [wait() for wait in waits]
    return [shares[place % workers][place // workers] for place in range(len(splits))]


def _publish(store: Store, run_id: int, ingested: Ingested, scores: Sequence[list[Score]]) -> Backtest:
    tables = ResultTables(describe_scores(scores), {})
    record_settings(store, run_id, ingested.portfolio)
    store_backtest(store, run_id, ingested.loads, tables)
    compare_editions(store)
    publish(store)
    return Backtest(run_id, tables[BACKTESTS.name], tuple(ingested.notices))
