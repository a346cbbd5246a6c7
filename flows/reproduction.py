"""Computing an edition again, from the store alone."""

from pathlib import Path

from ..rating.edition import choose_edition
from ..tasks.book import earn_exposure
from ..tasks.findings import tables_of
from ..warehouse.book.assembly import assemble_book
from ..warehouse.comparison import Comparison, compare_with_stored
from ..warehouse.runs import loads_of
from ..warehouse.store import reading
from .repricing import estimate


def reproduce(warehouse: Path, run_id: int) -> Comparison:
    """The steps of `reprice` on a store that is open read-only, so that nothing can be recorded or published."""
    with reading(warehouse) as store:
        edition = choose_edition(store, run=run_id)
        book = assemble_book(store, edition.portfolio, loads_of(store, edition.run_id))
        findings = estimate(store, edition.run_id, book, earn_exposure(store, book, edition.year))
        return compare_with_stored(store, edition.run_id, tables_of(findings))
