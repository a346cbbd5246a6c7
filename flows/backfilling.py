"""The backfill flow."""

from pathlib import Path

from ..common.errors import PartialError
from ..pipeline import backfilling
from ..tasks.artifacts import attach_results
from ..warehouse.store.runs import Run
from .cluster import connected
from .server.tracking import tracked_flow


@tracked_flow
def backfill(
    portfolio: str | Path, from_year: int, to_year: int, *, warehouse: str | Path | None = None, dask: str | None = None
) -> list[Run]:
    """Ingest once, and price each year in order, both ends included. A year that is up to date is not priced again."""
    try:
        with connected(dask) as cluster:
            runs = backfilling.backfill(portfolio, from_year, to_year, warehouse=warehouse, cluster=cluster)
    except PartialError as error:
        attach_results(portfolio, warehouse, error.done)
        raise
    attach_results(portfolio, warehouse, runs)
    return runs
