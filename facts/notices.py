"""The notices that the book itself gives rise to. They cite files and lines, never a policy or a claim's amount."""

from collections.abc import Iterator
from typing import Any

from ..model.facts import Facts
from ..portfolio.notices import Notice
from ..portfolio.wording import counted, listing, printable, span
from ..warehouse.store import Store
from .book import Book
from .checks import check_years
from .examples import Examples, examples, marked
from .odd_claims import on_claim_rows
from .odd_dates import on_dates
from .odd_exposure import on_exposure_rows
from .odd_levels import on_levels
from .odd_roles import on_roles
from .orphans import UNCOVERED
from .reconciliation import Stages
from .window import Window

_FEW_CLAIMS = 2


def notices_on(store: Store, book: Book, window: Window, stages: Stages, facts: Facts) -> list[Notice]:
    on_claims = [*_on_matching(store, book, window, stages), *_on_losses(store, book, window)]
    on_rows = [*on_exposure_rows(store, book, window, facts), *on_claim_rows(store, book)]
    on_book = [*check_years(book, window), *on_levels(book, facts), *on_roles(book, facts)]
    return [*book.notices, *_on_time(book, window, stages), *on_dates(window, stages), *on_claims, *on_rows, *on_book]


def _on_time(book: Book, window: Window, stages: Stages) -> Iterator[Notice]:
    exposure = book.portfolio.exposure
    unearned = _left_out(stages, "after_valuation")
    if window.valuation_date and book.portfolio.valuation_date:
        if unearned:
            is_stated = window.valuation_date == book.portfolio.valuation_date
            day = "the eve of the tariff year" if str(window.valuation_date).endswith("12-31") else "the last valuation"
            day = "the valuation date" if is_stated else day
            yield Notice("after_valuation", f"Left out as after {day}, {window.valuation_date}: {unearned}.")
    elif unearned:
        day = "the last valuation then known" if book.rows.known_until else "the end of the month of the latest claim"
        day = "the eve of the tariff year" if str(window.valuation_date) == f"{window.year - 1}-12-31" else day
        yield Notice(
            "after_valuation",
            f"Cover is earned up to {window.valuation_date}, {day}. Left out as later: {unearned}."
            " Set valuation_date to choose the day.",
        )
    elif exposure and exposure.start and not exposure.exposure and not window.valuation_date:
        yield Notice(
            "fully_earned",
            "With no valuation_date and no dated claims, every period counts as fully earned."
            " Cover that has yet to run would make rates too low.",
        )
    tariff, years = f"The tariff for {window.year}", span(window.first_year, window.last_year)
    if outside := _left_out(stages, "outside_window"):
        yield Notice("outside_window", f"{tariff} reads {years}. Left out from other years: {outside}.")
    if window.last_year < window.year - 1:
        yield Notice("stale_experience", f"{tariff} has no experience later than {window.last_year}.")


def _left_out(stages: Stages, stage: str) -> str:
    rows, claims = stages["exposure", stage], stages["claims", stage]
    count, amount = rows.claims + claims.claims, rows.amount + claims.amount
    parts = (rows.exposure, f"exposure of {rows.exposure:,.2f}"), (count, counted(count, "claim"))
    return ", ".join(text for total, text in (*parts, (amount, f"costs of {amount:,.2f}")) if total)


def _priced(window: Window, total: str) -> Any:
    return sum(getattr(each, total) for each in window.losses_at("priced"))


def _on_matching(store: Store, book: Book, window: Window, stages: Stages) -> Iterator[Notice]:
    def find(condition: str) -> Examples:
        return examples(store, book, [marked(window.staged, condition)], "claim")

    if book.unmatched and window.losses_at("unmatched"):
        found = find("stage = 'unmatched'")
        cost = f" costing {stages['claims', 'unmatched'].amount:,.2f}" if book.shape.amounts else ""
        reasons = _reasons(store, window, "stage = 'unmatched'")
        why = "; ".join(f"{reason} ({claims:,})" for claims, reason in reasons)
        yield Notice(
            "unmatched_claims",
            f"Left out as unmatched to any exposure row: {found.counted}{cost} ({found.places}). Why: {why}."
            " `ratewright loads --unmatched` lists them.",
        )
        other_years = sum(claims for claims, reason in reasons if reason.endswith("in its year"))
        if other_years > max(_FEW_CLAIMS, _priced(window, "row_count") / 50):
            yield Notice(
                "year_basis",
                f"{counted(other_years, 'claim')} have a policy, but no row of it in their year. If exposure is by"
                " underwriting year and claims are by accident year, give start and end in [exposure].",
            )
    if uncovered := [each for stage in UNCOVERED for each in window.losses_at(stage)]:
        is_uncovered, noun = f"stage in {UNCOVERED}", "claim" if book.portfolio.claims else "total"
        found = examples(store, book, [marked(window.staged, is_uncovered)], noun)
        cost = f" costing {sum(each.amount for each in uncovered):,.2f}" if book.shape.amounts else ""
        why = listing((f"{printable(each)} ({count:,})" for count, each in _reasons(store, window, is_uncovered)), 8)
        message = f"Left out as under no cover: {found.counted}{cost} ({found.places}). Why: {why}."
        yield Notice("uncovered_claims", f"{message} `ratewright loads --unmatched` lists them.")
    if _priced(window, "ambiguous_rows"):
        found = find("stage = 'priced' and is_ambiguous")
        message = f"{found.counted} could join exposure rows with different levels ({found.places})."
        yield Notice("ambiguous_claims", f"{message} Each took the row with most exposure.")
    if _priced(window, "unfitting_rows"):
        found = find("stage = 'priced' and not fits")
        message = f"{found.counted} joined by match an exposure row of another year or period ({found.places})."
        yield Notice("outside_cover", f"{message} Each counts with its row.")


def _reasons(store: Store, window: Window, condition: str) -> list[tuple[int, str]]:
    """Return how many of some unmatched claims have each reason, the commonest first."""
    rows = f"{window.book.unmatched} join {window.staged} using (load_id, line, cover) where {condition}"
    return store.rows(f"select count(*), reason from {rows} group by 2 order by 1 desc, 2")


def _on_losses(store: Store, book: Book, window: Window) -> Iterator[Notice]:
    nil, negative, recovered = (_priced(window, total) for total in ("nil_claims", "negative_claims", "recovered"))
    if nil or negative:
        kinds = [counted(nil, "nil claim")] if nil else []
        kinds += [f"{counted(negative, 'negative claim')} ({recovered:,.2f} in all)"] if negative else []
        yield Notice(
            "nil_claims",
            f"The book has {' and '.join(kinds)}. They count as claims and in the total cost, as nil in the severity"
            " fit, and not in the log claims.",
        )
    if fractional := _priced(window, "fractional_rows"):
        yield Notice(
            "fractional_counts",
            f"The claim count is a fraction on {counted(fractional, 'row')}, and is taken as developed already. Methods"
            " that need whole counts are skipped: bonus-malus, policies' effects, and ANOVA on those rows.",
        )
    if uncounted := _priced(window, "uncounted_rows"):
        rows = f"{counted(uncounted, 'row')} ({_priced(window, 'uncounted_amount'):,.2f} in all)"
        message = f"There is a cost but a claim count of 0 on {rows}."
        yield Notice("cost_without_claims", f"{message} It counts in the total cost, and not in the severity fit.")
    if _priced(window, "unexposed_rows"):
        found = examples(store, book, [marked(window.staged, "stage = 'priced' and is_unexposed")], "row")
        yield Notice(
            "claims_without_exposure",
            f"There are claims but no exposure on {found.counted} ({found.places}). They count in the tariff."
            " One-way credibility leaves out a level's year that has no exposure at all.",
        )
