"""From loads to the experience of one tariff year."""

from ..portfolio.settings import Portfolio
from ..warehouse.book.assembly import Book, assemble_book
from ..warehouse.book.experience import Experience, gather_experience
from ..warehouse.book.window import Window, open_window, record_unmatched
from ..warehouse.store import Store
from .files import Ingested
from .step import step


@step("Matching claims to exposure")
def match_claims(store: Store, portfolio: Portfolio, ingested: Ingested) -> Book:
    book = assemble_book(store, portfolio, ingested.loads)
    record_unmatched(store, book)
    return book


@step("Earning the exposure")
def earn_exposure(store: Store, book: Book, year: int | None) -> Window:
    return open_window(store, book, year)


@step("Summing and reconciling the cells")
def sum_cells(store: Store, book: Book, window: Window) -> Experience:
    return gather_experience(store, book, window)
