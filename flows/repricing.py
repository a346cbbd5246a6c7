"""The reprice flow."""

from pathlib import Path

from ..portfolio.loading import load_portfolio
from ..portfolio.location import find_warehouse
from ..tasks.artifacts import attach_results
from ..tasks.editions import find_unchanged, publish_results, store_results
from ..tasks.facts import earn_exposure, match_claims
from ..warehouse.runs import Run, previous_edition, recording
from ..warehouse.store import writing
from .cluster import connected
from .estimation import start_year
from .ingestion import load_extracts
from .tracking import due_time, name_run_for, pipeline

_UNWATCHED_WAIT_SECONDS = 6 * 3600


@pipeline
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
    settings, due = load_portfolio(portfolio), due_time() if scheduled else None
    if due and year is None:
        year = settings.schedule.tariff_year(due)
    engine = settings.engine.model_copy(update={"wait_seconds": _UNWATCHED_WAIT_SECONDS} if scheduled else {})
    folder = find_warehouse(portfolio, warehouse)
    with writing(folder, settings, purpose="reprice", engine=engine) as store, connected(dask) as cluster:
        with recording(store, settings, year, due) as run_id:
            ingested = load_extracts(store, settings, cluster)
            book = match_claims(store, ingested)
            window = earn_exposure(store, book, year, is_scheduled=scheduled)
            name_run_for(window.year)
            if not (run := find_unchanged(store, run_id, ingested, window.year)):
                results = start_year(store, window, previous_edition(store, run_id), cluster)()
                run = store_results(store, run_id, ingested, results)
        [run] = publish_results(store, [run], ingested)
        attach_results(store, [run])
    return run
