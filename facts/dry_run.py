"""Reading and reconciling a portfolio's files in a store that is thrown away."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import pandas as pd

from ..common.errors import DataError
from ..common.notices import Notice
from ..extracts.sources.inventory import find_extracts, settle_files
from ..extracts.sources.loading import load_file
from ..extracts.sources.lookups import load_lookups
from ..model.data.facts import Facts
from ..model.evidence import ResultTables
from ..portfolio.settings import Portfolio
from ..tables import RECONCILIATION
from ..warehouse.opening import writing
from ..warehouse.store.connection import Store
from ..warehouse.store.loads import Load
from .matching.unmatched import record_unmatched
from .rows.screening import settle_rejects
from .samples import ShownRows, samples
from .source import Source

log = logging.getLogger(__name__)


class Checked(NamedTuple):
    """What the command `check` finds: the loads, the facts, their reconciliation, the notices and some sample rows."""

    loads: list[Load]
    facts: Facts
    reconciliation: pd.DataFrame
    notices: list[Notice]
    samples: list[ShownRows]


@contextmanager
def scratch_store(portfolio: Portfolio) -> Iterator[Store]:
    """Open a store in a temporary folder, which is deleted afterwards."""
    with TemporaryDirectory(prefix="ratewright-") as folder, writing(Path(folder), portfolio, purpose="check") as store:
        yield store


def check_extracts(store: Store, portfolio: Portfolio, year: int | None) -> Checked:
    """Read and reconcile the files. Every one is tried, so that one check tells of all that are refused."""
    loads = []
    refusals = []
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
    source = Source(store, portfolio, ingested.loads)
    record_unmatched(store, source.unmatched())
    gathered = source.gather(year)
    on_factors = gathered.on_factors(portfolio).get()
    window = source.window(year).get().narrowed(store, portfolio.window)
    return Checked(
        ingested.loads,
        gathered.facts.get(),
        ResultTables(gathered.reconciliation, {})[RECONCILIATION.name],
        [*ingested.notices, *gathered.reconciliation.notices, *on_factors],
        samples(store, window.book, window),
    )
