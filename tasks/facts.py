"""From loads to the facts of one tariff year."""

from ..extracts.inventory import Ingested
from ..facts import gathering
from ..facts.book import Book, assemble_book
from ..facts.unmatched import record_unmatched
from ..facts.window import open_window
from ..warehouse.store import Store
from .step import step


@step("Matching claims to exposure")
def match_claims(store: Store, ingested: Ingested) -> Book:
    book = assemble_book(store, ingested.portfolio, ingested.loads)
    record_unmatched(store, book)
    return book


earn_exposure = step("Earning the exposure")(open_window)
gather_facts = step("Gathering and reconciling the facts")(gathering.gather_facts)
gather_every_year = step("Gathering the facts of every year")(gathering.backtest_facts)
