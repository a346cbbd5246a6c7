"""The notices that the book itself gives rise to. They cite files and lines, never a policy or a claim's amount."""

from collections.abc import Iterator
from typing import Any

from ...common.notices import Notice, notice
from ...common.wording import counted, listing, printable, span
from ...model.data.facts import Facts
from ...warehouse.store.connection import Store
from ..calendar.window import Window
from ..matching.book import Book
from ..matching.examples import Examples, examples, marked
from ..matching.orphans import UNCOVERED
from ..reconciliation import Stages
from .odd_claims import on_claim_rows
from .odd_dates import on_dates
from .odd_exposure import on_exposure_rows
from .odd_years import check_years

_FEW_CLAIMS = 2


def notices_on(store: Store, book: Book, window: Window, stages: Stages, facts: Facts) -> list[Notice]:
    on_claims = [*_on_matching(store, book, window, stages), *_on_losses(store, book, window)]
    on_rows = [*on_exposure_rows(store, book, window, facts), *on_claim_rows(store, book)]
    on_book = check_years(book, window)
    return [*book.notices, *_on_time(book, window, stages), *on_dates(window, stages), *on_claims, *on_rows, *on_book]


def _on_time(book: Book, window: Window, stages: Stages) -> Iterator[Notice]:
    exposure = book.portfolio.exposure
    unearned = _left_out(stages, "after_valuation")
    if window.valuation_date and book.portfolio.valuation_date:
        if unearned:
            is_stated = window.valuation_date == book.portfolio.valuation_date
            day = "the eve of the tariff year" if str(window.valuation_date).endswith("12-31") else "the last valuation"
            day = "the valuation date" if is_stated else day
            yield notice(
                "after_valuation",
                "Left out as after {which_day}, {day}: {left_out}.",
                which_day=day,
                day=window.valuation_date,
                left_out=unearned,
            )
    elif unearned:
        day = "the last valuation then known" if book.rows.known_until else "the end of the month of the latest claim"
        day = "the eve of the tariff year" if str(window.valuation_date) == f"{window.year - 1}-12-31" else day
        yield notice(
            "after_valuation",
            "Cover is earned up to {day}, {which_day}. Left out as later: {left_out}. Set valuation_date to"
            " choose the day.",
            day=window.valuation_date,
            which_day=day,
            left_out=unearned,
        )
    elif exposure and exposure.start and not exposure.exposure and not window.valuation_date:
        yield notice(
            "fully_earned",
            "With no valuation_date and no dated claims, every period counts as fully earned. Cover that has yet"
            " to run would make rates too low.",
        )
    tariff, years = f"The tariff for {window.year}", span(window.first_year, window.last_year)
    if outside := _left_out(stages, "outside_window"):
        yield notice(
            "outside_window",
            "{tariff} reads {span}. Left out from other years: {left_out}.",
            tariff=tariff,
            span=years,
            left_out=outside,
        )
    if window.last_year < window.year - 1:
        yield notice(
            "stale_experience", "{tariff} has no experience later than {year}.", tariff=tariff, year=window.last_year
        )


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
        yield notice(
            "unmatched_claims",
            "Left out as unmatched to any exposure row: {claims}{costing} ({places}). Why: {why}. `ratewright"
            " loads --unmatched` lists them.",
            claims=found.counted,
            costing=cost,
            places=found.places,
            why=why,
            rows=found.rows,
            files=found.files,
        )
        other_years = sum(claims for claims, reason in reasons if reason.endswith("in its year"))
        if other_years > max(_FEW_CLAIMS, _priced(window, "row_count") / 50):
            yield notice(
                "year_basis",
                "{claims:claim(s)} have a policy, but no row of it in their year. If exposure is by underwriting year"
                " and claims are by accident year, give start and end in [exposure].",
                claims=other_years,
            )
    if uncovered := [each for stage in UNCOVERED for each in window.losses_at(stage)]:
        is_uncovered, noun = f"stage in {UNCOVERED}", "claim" if book.portfolio.claims else "total"
        found = examples(store, book, [marked(window.staged, is_uncovered)], noun)
        cost = f" costing {sum(each.amount for each in uncovered):,.2f}" if book.shape.amounts else ""
        why = listing((f"{printable(each)} ({count:,})" for count, each in _reasons(store, window, is_uncovered)), 8)
        yield notice(
            "uncovered_claims",
            "Left out as under no cover: {claims}{costing} ({places}). Why: {why}. `ratewright loads --unmatched`"
            " lists them.",
            claims=found.counted,
            costing=cost,
            places=found.places,
            why=why,
            rows=found.rows,
            files=found.files,
        )
    if _priced(window, "ambiguous_rows"):
        found = find("stage = 'priced' and is_ambiguous")
        yield notice(
            "ambiguous_claims",
            "{claims} could join exposure rows with different levels ({places}). Each took the row with most exposure.",
            claims=found.counted,
            places=found.places,
            rows=found.rows,
            files=found.files,
        )
    if _priced(window, "unfitting_rows"):
        found = find("stage = 'priced' and not fits")
        yield notice(
            "outside_cover",
            "{claims} joined by match an exposure row of another year or period ({places}). Each counts with its row.",
            claims=found.counted,
            places=found.places,
            rows=found.rows,
            files=found.files,
        )


def _reasons(store: Store, window: Window, condition: str) -> list[tuple[int, str]]:
    """Return how many of some unmatched claims have each reason, the commonest first."""
    rows = f"{window.book.unmatched} join {window.staged} using (load_id, line, cover) where {condition}"
    return store.rows(f"select count(*), reason from {rows} group by 2 order by 1 desc, 2")


def _on_losses(store: Store, book: Book, window: Window) -> Iterator[Notice]:
    nil, negative, recovered = (_priced(window, total) for total in ("nil_claims", "negative_claims", "recovered"))
    if nil or negative:
        kinds = [counted(nil, "nil claim")] if nil else []
        kinds += [f"{counted(negative, 'negative claim')} ({recovered:,.2f} in all)"] if negative else []
        yield notice(
            "nil_claims",
            "The book has {kinds}. They count as claims and in the total cost, as nil in the severity fit, and"
            " not in the log claims.",
            kinds=" and ".join(kinds),
            nil_claims=nil,
            negative_claims=negative,
        )
    if fractional := _priced(window, "fractional_rows"):
        yield notice(
            "fractional_counts",
            "The claim count is a fraction on {rows:row(s)}, and is taken as developed already. Methods that need"
            " whole counts are skipped: bonus-malus, policies' effects, and ANOVA on those rows.",
            rows=fractional,
        )
    if uncounted := _priced(window, "uncounted_rows"):
        rows = f"{counted(uncounted, 'row')} ({_priced(window, 'uncounted_amount'):,.2f} in all)"
        yield notice(
            "cost_without_claims",
            "There is a cost but a claim count of 0 on {rows}. It counts in the total cost, and not in the"
            " severity fit.",
            rows=rows,
        )
    if _priced(window, "unexposed_rows"):
        found = examples(store, book, [marked(window.staged, "stage = 'priced' and is_unexposed")], "row")
        yield notice(
            "claims_without_exposure",
            "There are claims but no exposure on {cited} ({places}). They count in the tariff. One-way"
            " credibility leaves out a level's year that has no exposure at all.",
            cited=found.counted,
            places=found.places,
            rows=found.rows,
            files=found.files,
        )
