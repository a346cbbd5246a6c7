"""Computing an edition again, from the store alone."""

from pathlib import Path

from ..facts.book import assemble_book
from ..model.evidence import tables_of
from ..portfolio.engine import Engine
from ..rating.edition import choose_edition
from ..rating.tariffs import read_tariff
from ..tasks.facts import earn_exposure
from ..warehouse.comparison import Comparison, compare_with_stored
from ..warehouse.runs import loads_of, previous_edition
from ..warehouse.store import reading
from .estimation import start_year


def reproduce(warehouse: Path, run_id: int, engine: Engine | None = None) -> Comparison:
    """Take the steps of `reprice` on a store that is open read-only, so that nothing can be recorded or published.

    Every row is read again, whatever facts the store has kept.
    """
    with reading(warehouse, engine or Engine(), use="none") as store:
        edition = choose_edition(store, run=run_id)
        previous = previous_edition(store, edition.run_id)
        earlier = [each.field for each in read_tariff(store, previous).inputs.values()] if previous else []
        book = assemble_book(store, edition.portfolio, loads_of(store, edition.run_id), earlier)
        window = earn_exposure(store, book, edition.year)
        results = start_year(store, window, previous, None)()
        return compare_with_stored(store, edition.run_id, tables_of(results.evidence))
