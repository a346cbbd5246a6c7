"""The backtest flow."""

from pathlib import Path

from ..portfolio.loading import load_portfolio
from ..portfolio.location import find_warehouse
from ..tasks.backtests import Backtest, gather_every_year, publish_scores, score_split, splits_of
from ..tasks.book import match_claims
from ..warehouse.runs import recording
from ..warehouse.store import writing
from .cluster import connected
from .ingestion import load_extracts
from .tracking import pipeline
from .workers import score_on_workers


@pipeline
def backtest(
    portfolio: str | Path = "portfolio.toml", *, warehouse: str | Path | None = None, dask: str | None = None
) -> Backtest:
    """Score each method on years, and on policies, that it was not fitted to. No edition changes."""
    settings = load_portfolio(portfolio)
    with (
        writing(find_warehouse(portfolio, warehouse), settings, purpose="backtest") as store,
        connected(dask) as cluster,
        recording(store, settings, None) as run_id,
    ):
        ingested = load_extracts(store, settings, cluster)
        book = match_claims(store, settings, ingested)
        if cluster:
            scores = score_on_workers(store, cluster, book)
        else:
            experience = gather_every_year(store, book)
            scores = [score_split(store, experience, split) for split in splits_of(experience)]
        return publish_scores(store, run_id, ingested, scores)
