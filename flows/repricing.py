"""The reprice flow."""

from pathlib import Path

from ..pipeline import repricing
from ..tasks.artifacts import attach_results
from ..warehouse.store.runs import Run
from .cluster import connected
from .server.tracking import due_time, tracked_flow


@tracked_flow
def reprice(
    portfolio: str | Path = "portfolio.toml",
    year: int | None = None,
    *,
    warehouse: str | Path | None = None,
    scheduled: bool = False,
    dask: str | None = None,
) -> Run:
    """Ingest, estimate, store and publish the tariff for a year: by default, the one after the last experience.

    A `scheduled` run takes its year from when it was due, and fails without experience for the year before. `dask` is
    "local", or the address of a cluster whose workers then read the files and fit.
    """
    with connected(dask) as cluster:
        run = repricing.reprice(
            portfolio, year, warehouse=warehouse, scheduled=scheduled, due=due_time(), cluster=cluster
        )
    attach_results(portfolio, warehouse, [run])
    return run
