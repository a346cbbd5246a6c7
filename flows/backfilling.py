"""The backfill flow."""

import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache, partial
from pathlib import Path

from ..portfolio.errors import PartialError, RatewrightError, SettingsError
from ..portfolio.loading import load_portfolio
from ..portfolio.location import find_warehouse
from ..tasks.artifacts import attach_results
from ..tasks.book import match_claims
from ..tasks.editions import find_unchanged, publish_results, store_results
from ..warehouse.book.assembly import Book, assemble_book
from ..warehouse.runs import Run, is_up_to_date, recording
from ..warehouse.store import Store, writing
from .cluster import Cluster, connected
from .estimation import Fitted, try_year
from .ingestion import load_extracts
from .threads import side_by_side
from .tracking import pipeline
from .workers import fit_on_workers

log = logging.getLogger(__name__)

_TWO_AT_ONCE = range(100_000, 30_000_000)
"""The rows of a book whose years are fitted side by side. Fewer gain nothing, and more would need too much memory."""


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
        due = [year for year in years if not is_up_to_date(store, settings, book.loads, year)]
        with _fitting_ahead(store, cluster, book, due) as ahead:
            for year in years:
                try:
                    with recording(store, settings, year) as run_id:
                        if not (run := find_unchanged(store, run_id, settings, ingested, year)):
                            fitted = next((each for which, each in ahead if which == year), None)
                            window, findings = (fitted or try_year(store, book, year)).result()
                            run = store_results(store, run_id, ingested, window, findings)
                    runs.append(run)
                except RatewrightError as error:
                    failures.append(f"{year} failed. {error}")
        runs = publish_results(store, runs, ingested)
        attach_results(store, runs)
    if failures:
        raise PartialError("\n".join([*failures, "The other years stand." if runs else "No year was priced."]), runs)
    return runs


@contextmanager
def _fitting_ahead(
    store: Store, cluster: Cluster | None, book: Book, due: list[int]
) -> Iterator[Iterator[tuple[int, Fitted]]]:
    """Give the years with their outcomes, in order, where several can be fitted at once."""
    are_apart = book.portfolio.tariff.max_change is None  # Under a limit, each year waits for the one before.
    if are_apart and cluster:
        yield zip(due, fit_on_workers(store, cluster, book, due), strict=True)
    elif are_apart and len(due) > 1 and book.rows in _TWO_AT_ONCE and not book.portfolio.duckdb.is_bounded:
        own_book = cache(lambda sibling: assemble_book(sibling, book.portfolio, book.loads))

        def fit(year: int, sibling: Store) -> Fitted:
            return try_year(sibling, own_book(sibling), year)

        with closing(side_by_side(store, [partial(fit, year) for year in due])) as outcomes:
            yield zip(due, outcomes, strict=True)
    else:
        if cluster:
            log.warning("Under max_change each year waits for the one before, so the cluster fits none of them.")
        yield iter(())


def _years(first: int, last: int) -> range:
    if not 1 <= first <= last <= min(first + 199, 9999):
        raise SettingsError(f"A backfill runs forwards, over 200 years at most, and not from {first} to {last}.")
    return range(first, last + 1)
