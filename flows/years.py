"""Fitting a backfill's later years while the earlier ones are stored."""

import logging
from collections.abc import Callable, Sequence

from ..facts.book import Book
from ..portfolio.errors import RatewrightError
from ..tasks.editions import YearResults
from ..tasks.facts import earn_exposure
from ..warehouse.runs import limiting_edition
from ..warehouse.store import Store
from .cluster import Cluster
from .estimation import Pending, start_year
from .threads import aside

log = logging.getLogger(__name__)


def fitting_years(
    store: Store, book: Book, cluster: Cluster | None, due: Sequence[int]
) -> Callable[[int], YearResults]:
    """Return a function from a year to its results. Asking for one starts the next few that are `due`."""
    started: dict[int, Pending | RatewrightError] = {}
    ahead = int(book.threads > 1 and not book.is_huge)
    if book.portfolio.follows_last_year:
        if cluster:
            log.warning("With max_change or learned terms each year waits for the last, so the cluster fits none.")
        cluster, ahead = None, 0
    elif cluster:
        ahead = cluster.workers

    def results(year: int) -> YearResults:
        for each in [year, *[later for later in due if later > year][:ahead]]:
            try:
                if each not in started:
                    window = earn_exposure(store, book, each)
                    previous = limiting_edition(store, book.portfolio, each)
                    pending = start_year(store, window, previous, cluster)
                    started[each] = aside(pending) if ahead and not cluster else pending
            except RatewrightError as error:  # It is raised in its own year's turn, and the other years stand.
                started[each] = error
        if isinstance(found := started.pop(year), RatewrightError):
            raise found
        return found()

    return results
