"""Fitting a backfill's later years while the earlier ones are stored."""

import contextvars
import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

from ..facts.book import Book
from ..facts.window import Window
from ..model.evidence import Evidence
from ..portfolio.errors import RatewrightError
from ..tasks.facts import earn_exposure
from ..warehouse.runs import limiting_edition
from ..warehouse.store import Store
from .cluster import Cluster
from .estimation import Pending, Starter, fit_year, in_turn, start_year

log = logging.getLogger(__name__)

_TWO_AT_ONCE = range(100_000, 30_000_000)
"""The rows of a book whose years are fitted side by side. Fewer gain nothing, and more would need too much memory."""


@contextmanager
def fitting_years(
    store: Store, book: Book, cluster: Cluster | None, due: Sequence[int]
) -> Iterator[Callable[[int], tuple[Window, list[Evidence]]]]:
    """Give a function from a year to its results. Asking for one starts the next few that are `due`."""
    started: dict[int, tuple[Window, Pending] | RatewrightError] = {}

    def results(start: Starter, ahead: int, year: int) -> tuple[Window, list[Evidence]]:
        for each in [year, *[later for later in due if later > year][:ahead]]:
            try:
                if each not in started:
                    window = earn_exposure(store, book, each)
                    previous = limiting_edition(store, book.portfolio, each)
                    started[each] = window, start_year(store, book, window, previous, start)
            except RatewrightError as error:  # It is raised in its own year's turn, and the other years stand.
                started[each] = error
        if isinstance(found := started.pop(year), RatewrightError):
            raise found
        return found[0], found[1]()

    if book.portfolio.tariff.max_change is not None:
        if cluster:
            log.warning("Under max_change each year waits for the one before, so the cluster fits none of them.")
        yield partial(results, in_turn, 0)
    elif cluster:
        yield partial(results, partial(cluster.submit, fit_year), cluster.workers)
    elif sum(load.rows_loaded for load in book.loads) in _TWO_AT_ONCE and not book.portfolio.duckdb.is_bounded:
        threads = ThreadPoolExecutor(2)

        def on_a_thread(**arguments: object) -> Pending:
            return threads.submit(contextvars.copy_context().run, in_turn(**arguments)).result

        try:
            yield partial(results, on_a_thread, 2)
        finally:
            threads.shutdown(cancel_futures=True)
    else:
        yield partial(results, in_turn, 0)
