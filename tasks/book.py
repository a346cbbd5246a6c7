"""From loads to the experience of one tariff year."""

from ..extracts.inventory import Ingested
from ..portfolio.errors import DataError
from ..portfolio.settings import Portfolio
from ..warehouse.book.assembly import Book, assemble_book
from ..warehouse.book.experience import Experience, gather_experience
from ..warehouse.book.unmatched import record_unmatched
from ..warehouse.book.window import Window, open_window
from ..warehouse.store import Store
from .findings import Findings
from .step import step


@step("Matching claims to exposure")
def match_claims(store: Store, portfolio: Portfolio, ingested: Ingested) -> Book:
    book = assemble_book(store, portfolio, ingested.loads)
    record_unmatched(store, book)
    return book


@step("Earning the exposure")
def earn_exposure(store: Store, book: Book, year: int | None, *, up_to_date: bool = False) -> Window:
    """Nobody watches a scheduled run, so it must be `up_to_date`: old files must not pass for next year's tariff."""
    window = open_window(store, book, year)
    if up_to_date and window.last_year < window.year - 1:
        raise DataError(
            f"The scheduled run for {window.year} found no experience for {window.year - 1}: the extracts end in"
            f" {window.last_year}. Nothing was published.\nAdd the new extracts, and run `ratewright reprice --year"
            f" {window.year}`."
        )
    return window


@step("Summing and reconciling the cells")
def sum_cells(store: Store, book: Book, window: Window) -> Experience:
    return gather_experience(store, book, window)


@step("Accounting for the book")
def account_for(experience: Experience) -> Findings:
    findings = Findings(experience.notices)
    findings.add("reconciliation", experience.reconciliation)
    return findings
