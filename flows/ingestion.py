"""The ingest flow."""

from pathlib import Path

from ..extracts.sources.inventory import Ingested
from ..pipeline import ingestion
from ..tasks.artifacts import attach_notices
from .cluster import connected
from .server.tracking import tracked_flow


@tracked_flow
def ingest(
    portfolio: str | Path = "portfolio.toml", *, warehouse: str | Path | None = None, dask: str | None = None
) -> Ingested:
    """Load the portfolio's new and changed extracts."""
    with connected(dask) as cluster:
        ingested = ingestion.ingest(portfolio, warehouse=warehouse, cluster=cluster)
    attach_notices(portfolio, warehouse, "notices-ingest", ingested.notices)
    return ingested
