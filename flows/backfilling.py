"""The backfill flow."""

from pathlib import Path

from ..portfolio.errors import PartialError, RatewrightError, SettingsError
from ..portfolio.loading import load_portfolio
from ..portfolio.location import find_warehouse
from ..tasks.artifacts import attach_results
from ..tasks.book import earn_exposure, match_claims
from ..tasks.editions import find_unchanged, publish_results, store_results
from ..tasks.findings import Findings
from ..warehouse.book.assembly import Book
from ..warehouse.book.window import Window
from ..warehouse.runs import Run, is_up_to_date, previous_edition, recording
from ..warehouse.store import Store, writing
from .cluster import connected
from .estimation import estimate
from .ingestion import load_extracts
from .tracking import pipeline
from .workers import fit_on_workers


@pipeline
def backfill(
    portfolio: str | Path, from_year: int, to_year: int, *, warehouse: str | Path | None = None, dask: str | None = None
) -> list[Run]:
    """Ingest once, and price each year in order, both ends included. A year that is up to date is not priced again."""
    settings, years = load_portfolio(portfolio), _years(from_year, to_year)
    runs, failures = [], []
    with (
        writing(find_warehouse(portfolio, warehouse), settings, purpose="backfill") as store,
        connected(dask) as cluster,
    ):
        ingested = load_extracts(store, settings, cluster)
        book = match_claims(store, settings, ingested)
        fitted = {}
        if cluster and settings.tariff.max_change is None:  # Under a limit, each year waits for the one before.
            due = [year for year in years if not is_up_to_date(store, settings, book.loads, year)]
            fitted = fit_on_workers(store, cluster, book, due)
        for year in years:
            try:
                with recording(store, settings, year) as run_id:
                    if not (run := find_unchanged(store, run_id, settings, ingested, year)):
                        window, findings = fitted.pop(year).result() if fitted else _fit(store, run_id, book, year)
                        run = store_results(store, run_id, ingested, window, findings)
                runs.append(run)
            except RatewrightError as error:
                failures.append(f"{year} failed. {error}")
        runs = publish_results(store, runs, ingested)
        attach_results(store, runs)
    if failures:
        raise PartialError("\n".join([*failures, "The other years stand." if runs else "No year was priced."]), runs)
    return runs


def _fit(store: Store, run_id: int, book: Book, year: int) -> tuple[Window, list[Findings]]:
    window = earn_exposure(store, book, year)
    return window, estimate(store, book, window, previous_edition(store, run_id))


def _years(first: int, last: int) -> range:
    if not 1 <= first <= last <= min(first + 199, 9999):
        raise SettingsError(f"A backfill runs forwards, over 200 years at most, and not from {first} to {last}.")
    return range(first, last + 1)
