"""The notices that the book itself gives rise to. They cite files and lines, never a policy or a claim's amount."""

from collections.abc import Iterator

from ...portfolio.errors import Notice
from ...portfolio.wording import counted, span
from ..database import Database
from .assembly import Book
from .checks import Examples, check_book, examples
from .reconciliation import Reconciliation
from .window import Window

_HAS_CLAIMS = "(claim_count > 0 or claim_amount <> 0) and in_window(year)"


def remarks_on(store: Database, book: Book, window: Window, reconciliation: Reconciliation) -> list[Notice]:
    return [
        *_on_time(book, window, reconciliation),
        *_on_matching(store, book, reconciliation),
        *_on_losses(store, book),
        *check_book(store, book),
    ]


def _on_time(book: Book, window: Window, reconciliation: Reconciliation) -> Iterator[Notice]:
    exposure = book.portfolio.exposure
    unearned = _left_out(book, reconciliation, "after_valuation")
    if window.valuation_date and book.portfolio.valuation_date:
        if unearned:
            is_stated = window.valuation_date == book.portfolio.valuation_date
            day = "the valuation date" if is_stated else "the eve of the tariff year"
            yield Notice("after_valuation", f"Left out as after {day}, {window.valuation_date}: {unearned}.")
    elif unearned:
        yield Notice(
            "after_valuation",
            f"Cover is earned up to {window.valuation_date}, the end of the month of the latest claim before"
            f" {window.year}. Left out as later: {unearned}. Set valuation_date to choose the day.",
        )
    elif exposure and exposure.start and not exposure.exposure and not window.valuation_date:
        yield Notice(
            "fully_earned",
            "With no valuation_date and no dated claims, every period counts as fully earned."
            " Cover that has yet to run would make rates too low.",
        )
    years = span(window.first_year, window.last_year)
    if outside := _left_out(book, reconciliation, "outside_window"):
        yield Notice(
            "outside_window", f"The tariff for {window.year} reads {years}. Left out from other years: {outside}."
        )
    if window.last_year < window.year - 1:
        yield Notice(
            "stale_experience", f"The tariff for {window.year} has no experience later than {window.last_year}."
        )


def _left_out(book: Book, reconciliation: Reconciliation, stage: str) -> str:
    rows, claims = reconciliation.of("exposure", stage), reconciliation.of("claims", stage)
    parts = []
    if rows.exposure:
        parts.append(f"exposure of {rows.exposure:,.2f}")
    if count := rows.claims + claims.claims:
        parts.append(counted(count, "claim"))
    if amount := rows.amount + claims.amount:
        parts.append(f"costs of {amount:,.2f}")
    return ", ".join(parts)


def _on_matching(store: Database, book: Book, reconciliation: Reconciliation) -> Iterator[Notice]:
    def find(condition: str) -> Examples:
        return examples(store, book, f"staged_claims where {condition}", "claim")

    if found := find("stage = 'unmatched'"):
        cost = f" costing {reconciliation.of('claims', 'unmatched').amount:,.2f}" if book.shape.amounts else ""
        reasons = store.rows(
            "select count(*), reason from unmatched_claims"
            " semi join (from staged_claims where stage = 'unmatched') using (position, line) group by 2 order"
            " by 1 desc, 2"
        )
        why = "; ".join(f"{reason} ({claims:,})" for claims, reason in reasons)
        yield Notice(
            "unmatched_claims",
            f"Left out as unmatched to any exposure row: {found.count}{cost} ({found.places}). Why: {why}."
            " `ratewright loads --unmatched` lists them.",
        )
    if found := find("stage = 'priced' and is_ambiguous"):
        yield Notice(
            "ambiguous_claims",
            f"{found.count} could join exposure rows with different levels ({found.places})."
            " Each took the row with most exposure.",
        )
    if found := find("stage = 'priced' and not fits"):
        yield Notice(
            "outside_cover",
            f"{found.count} joined by match an exposure row of another year or period ({found.places})."
            " Each counts with its row.",
        )


def _on_losses(store: Database, book: Book) -> Iterator[Notice]:
    [(nil, negative, recovered, uncounted, uncounted_amount, unexposed)] = store.transform("loss_oddities").fetchall()
    if nil or negative:
        kinds = [counted(nil, "nil claim")] if nil else []
        kinds += [f"{counted(negative, 'negative claim')} ({recovered:,.2f} in all)"] if negative else []
        yield Notice(
            "nil_claims",
            f"The book has {' and '.join(kinds)}. They count as claims and in the total cost, as nil in the severity"
            " fit, and not in the log claims.",
        )
    if uncounted:
        yield Notice(
            "cost_without_claims",
            f"There is a cost but a claim count of 0 on {counted(uncounted, 'row')} ({uncounted_amount:,.2f} in all)."
            " It counts in the total cost, and not in the severity fit.",
        )
    if unexposed:
        rows = "staged_claims where stage = 'priced'" if book.portfolio.claims else f"book_exposure where {_HAS_CLAIMS}"
        found = examples(store, book, f"{rows} and exposure = 0", "row")
        yield Notice(
            "claims_without_exposure",
            f"There are claims but no exposure on {counted(unexposed, 'row')} ({found.places}). They count in"
            " the tariff."
            " One-way credibility leaves out a level's year that has no exposure at all.",
        )
