"""The ingest flow."""

from pathlib import Path

from ..extracts.inventory import Ingested
from ..portfolio.loading import load_portfolio
from ..portfolio.location import find_warehouse
from ..portfolio.settings import Portfolio
from ..tasks.artifacts import attach_notices
from ..tasks.files import find_extracts, load_file, settle_files
from ..warehouse.store import Store, writing
from .tracking import pipeline


@pipeline
def ingest(portfolio: str | Path = "portfolio.toml", *, warehouse: str | Path | None = None) -> Ingested:
    """Load the portfolio's new and changed extracts."""
    settings = load_portfolio(portfolio)
    with writing(find_warehouse(portfolio, warehouse), settings, purpose="ingest") as store:
        ingested = load_extracts(store, settings)
    attach_notices("notices-ingest", ingested.notices)
    return ingested


def load_extracts(store: Store, portfolio: Portfolio) -> Ingested:
    extracts = find_extracts(store, portfolio)
    loads = [load_file(store, portfolio, source, path) for source, path in extracts]
    return settle_files(store, portfolio, loads)
