"""The ingest flow."""

from functools import partial
from pathlib import Path

from ..extracts.inventory import Ingested
from ..extracts.loading import number_new_files
from ..portfolio.loading import load_portfolio
from ..portfolio.location import find_warehouse
from ..portfolio.reading import sections
from ..portfolio.settings import Portfolio
from ..tasks.artifacts import attach_notices
from ..tasks.files import find_extracts, load_file, load_lookups, settle_files, settle_rejects
from ..warehouse.store import Store, writing
from ..warehouse.threads import side_by_side
from .cluster import Cluster, connected
from .tracking import pipeline
from .workers import read_on_workers


@pipeline
def ingest(
    portfolio: str | Path = "portfolio.toml", *, warehouse: str | Path | None = None, dask: str | None = None
) -> Ingested:
    """Load the portfolio's new and changed extracts."""
    settings = load_portfolio(portfolio)
    with writing(find_warehouse(portfolio, warehouse), settings, purpose="ingest") as store, connected(dask) as cluster:
        ingested = load_extracts(store, settings, cluster)
        attach_notices(store, "notices-ingest", ingested.notices)
    return ingested


def load_extracts(store: Store, portfolio: Portfolio, cluster: Cluster | None) -> Ingested:
    has_lookups = portfolio.current or any(section.lookups for section in sections(portfolio).values())
    portfolio, on_lookups = load_lookups(store, portfolio) if has_lookups else (portfolio, [])
    extracts = find_extracts(store, portfolio)
    if cluster:
        read_on_workers(store, cluster, portfolio, extracts)
    new = number_new_files(store, portfolio, extracts)
    jobs = [partial(load_file, store, portfolio, *extracts[at], load_id) for at, load_id in new.items()]
    early = dict(zip(new, side_by_side(store, jobs), strict=True))
    loads = [early.get(at) or load_file(store, portfolio, *extract) for at, extract in enumerate(extracts)]
    return settle_rejects(store, settle_files(store, portfolio, loads, on_lookups))
