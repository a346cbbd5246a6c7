"""Reading and reconciling a portfolio's files in a store that is thrown away."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from ..portfolio.errors import DataError
from ..portfolio.settings import Portfolio
from ..warehouse.book.assembly import assemble_book
from ..warehouse.book.experience import Experience, gather_experience
from ..warehouse.book.unmatched import record_unmatched
from ..warehouse.book.window import open_window
from ..warehouse.store import Store, writing
from .inventory import Ingested, find_extracts, settle_files
from .loading import load_file

log = logging.getLogger(__name__)


@contextmanager
def scratch_store(portfolio: Portfolio) -> Iterator[Store]:
    with TemporaryDirectory(prefix="ratewright-") as folder, writing(Path(folder), portfolio, purpose="check") as store:
        yield store


def check_extracts(store: Store, portfolio: Portfolio, year: int | None) -> tuple[Ingested, Experience]:
    """Every file is tried, so that one check tells of all that are refused."""
    loads, refusals = [], []
    for source, path in find_extracts(store, portfolio):
        log.info("Reading %s", path)
        try:
            loads.append(load_file(store, portfolio, source, path))
        except DataError as error:
            refusals.append(str(error))
    if refusals:
        raise DataError("\n\n".join(refusals))
    ingested = settle_files(store, portfolio, loads)
    log.info("Reconciling")
    book = assemble_book(store, portfolio, ingested.loads)
    record_unmatched(store, book)
    return ingested, gather_experience(store, book, open_window(store, book, year))
