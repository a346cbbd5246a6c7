"""The backfill flow."""

from pathlib import Path

from ..portfolio.errors import PartialError, RatewrightError, SettingsError
from ..portfolio.loading import load_portfolio
from ..portfolio.location import find_warehouse
from ..tasks.artifacts import attach_results
from ..tasks.editions import find_unchanged, publish_results, store_results
from ..tasks.facts import match_claims
from ..warehouse.runs import Run, is_up_to_date, recording
from ..warehouse.store import writing
from .cluster import connected
from .ingestion import load_extracts
from .tracking import pipeline
from .years import fitting_years


@pipeline
def backfill(
    portfolio: str | Path, from_year: int, to_year: int, *, warehouse: str | Path | None = None, dask: str | None = None
) -> list[Run]:
    """Ingest once, and price each year in order, both ends included. A year that is up to date is not priced again."""
    settings, years = load_portfolio(portfolio), _years(from_year, to_year)
    folder, runs, failures = find_warehouse(portfolio, warehouse), [], []
    with writing(folder, settings, purpose="backfill") as store, connected(dask) as cluster:
        ingested = load_extracts(store, settings, cluster)
        book = match_claims(store, ingested)
        due = [year for year in years if not is_up_to_date(store, book.portfolio, book.loads, year)]
        results_of = fitting_years(store, book, cluster, due)
        for year in years:
            try:
                with recording(store, settings, year) as run_id:
                    if not (run := find_unchanged(store, run_id, ingested, year)):
                        run = store_results(store, run_id, ingested, results_of(year))
                runs.append(run)
            except RatewrightError as error:
                failures.append(f"{year} failed. {error}")
        runs = publish_results(store, runs, ingested)
        attach_results(store, runs)
    if failures:
        raise PartialError("\n".join([*failures, "The other years stand." if runs else "No year was priced."]), runs)
    return runs


def _years(first: int, last: int) -> range:
    if not 1 <= first <= last <= min(first + 199, 9999):
        raise SettingsError(f"A backfill runs forwards, over 200 years at most, and not from {first} to {last}.")
    return range(first, last + 1)
