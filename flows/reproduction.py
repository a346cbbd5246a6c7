"""Computing an edition again, from the store alone."""

from pathlib import Path

from ..portfolio.settings import Engine
from ..rating.edition import choose_edition
from ..tasks.book import earn_exposure
from ..tasks.findings import tables_of
from ..warehouse.book.assembly import assemble_book
from ..warehouse.comparison import Comparison, compare_with_stored
from ..warehouse.runs import loads_of, previous_edition
from ..warehouse.store import reading
from .estimation import estimate


def reproduce(warehouse: Path, run_id: int, engine: Engine | None = None) -> Comparison:
    """The steps of `reprice` on a store that is open read-only, so that nothing can be recorded or published.

    Every row is read again, whatever sums the store has kept.
    """
    with reading(warehouse, engine or Engine(), use="none") as store:
        edition = choose_edition(store, run=run_id)
        book = assemble_book(store, edition.portfolio, loads_of(store, edition.run_id))
        findings = estimate(
            store, book, earn_exposure(store, book, edition.year), previous_edition(store, edition.run_id)
        )
        return compare_with_stored(store, edition.run_id, tables_of(findings))
