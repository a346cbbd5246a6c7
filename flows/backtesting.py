"""The backtest flow."""

from pathlib import Path

from ..portfolio.loading import load_portfolio
from ..portfolio.location import find_warehouse
from ..tasks.editions import Backtest, publish_scores
from ..tasks.facts import gather_every_year, match_claims
from ..warehouse.runs import recording
from ..warehouse.store import writing
from .cluster import connected
from .ingestion import load_extracts
from .tracking import pipeline
from .workers import score_splits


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
        book = match_claims(store, ingested)
        scores = score_splits(gather_every_year(store, book), book.portfolio, cluster)
        return publish_scores(store, run_id, ingested, scores)
