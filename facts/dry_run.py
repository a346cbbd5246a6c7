"""Reading and reconciling a portfolio's files in a store that is thrown away."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from ..extracts.inventory import Ingested, find_extracts, settle_files
from ..extracts.loading import load_file
from ..extracts.lookups import load_lookups
from ..portfolio.errors import DataError
from ..portfolio.settings import Portfolio
from ..warehouse.store import Store, writing
from .book import assemble_book
from .gathering import Gathered, gather_facts
from .samples import Sample, samples
from .screening import settle_rejects
from .unmatched import record_unmatched
from .window import open_window

log = logging.getLogger(__name__)


@contextmanager
def scratch_store(portfolio: Portfolio) -> Iterator[Store]:
    with TemporaryDirectory(prefix="ratewright-") as folder, writing(Path(folder), portfolio, purpose="check") as store:
        yield store


def check_extracts(store: Store, portfolio: Portfolio, year: int | None) -> tuple[Ingested, Gathered, list[Sample]]:
    """Read and reconcile the files. Every one is tried, so that one check tells of all that are refused."""
    loads, refusals = [], []
    portfolio, on_lookups = load_lookups(store, portfolio)
    for reading, path in find_extracts(store, portfolio):
        log.info("Reading %s", path)
        try:
            loads.append(load_file(store, portfolio, reading, path))
        except DataError as error:
            refusals.append(str(error))
    if refusals:
        raise DataError("\n\n".join(refusals))
    ingested = settle_rejects(store, settle_files(store, portfolio, loads, on_lookups))
    log.info("Reconciling")
    book = assemble_book(store, portfolio, ingested.loads)
    record_unmatched(store, book)
    window = open_window(store, book, year)
    return ingested, gather_facts(store, window), samples(store, window.book, window)
