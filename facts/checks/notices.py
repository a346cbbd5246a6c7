"""Gathering the notices on a book's rows, and on what a tariff year leaves out. They cite lines, and no policy."""

from collections.abc import Iterator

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
    """Return every notice on a book's rows, dates and years, as one window reads them."""
    on_claims = [*_on_matching(store, book, window, stages), *_on_losses(store, book, window)]
    on_rows = [*on_exposure_rows(store, book, window, facts), *on_claim_rows(store, book)]
    on_book = check_years(book, window)
    return [*book.notices, *_on_time(book, window, stages), *on_dates(window, stages), *on_claims, *on_rows, *on_book]


def _on_time(book: Book, window: Window, stages: Stages) -> Iterator[Notice]:
    exposure = book.portfolio.exposure
    unearned = _left_out(stages, "after_valuation")
    if window.valuation_date and book.portfolio.valuation_date:
        if unearned:
            if window.valuation_date == book.portfolio.valuation_date:
                which_day = "the valuation date"
            elif str(window.valuation_date).endswith("12-31"):
                which_day = "the eve of the tariff year"
            else:
                which_day = "the last valuation"
            yield notice(
                "after_valuation",
                "Left out as after {which_day}, {day}: {left_out}.",
                which_day=which_day,
                day=window.valuation_date,
                left_out=unearned,
            )
    elif unearned:
        if str(window.valuation_date) == f"{window.year - 1}-12-31":
            which_day = "the eve of the tariff year"
        elif book.rows.known_until:
            which_day = "the last valuation then known"
        else:
            which_day = "the end of the month of the latest claim"
        yield notice(
            "after_valuation",
            "Cover is earned up to {day}, {which_day}. Left out as later: {left_out}. Set valuation_date to"
            " choose the day.",
            day=window.valuation_date,
            which_day=which_day,
            left_out=unearned,
        )
    elif exposure and exposure.start and not exposure.exposure and not window.valuation_date:
        yield notice(
            "fully_earned",
            "With no valuation_date and no dated claims, every period counts as fully earned. Cover that has yet"
            " to run would make rates too low.",
        )
    tariff = f"The tariff for {window.year}"
    years = span(window.first_year, window.last_year)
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
    """Return in words the exposure, claims and costs at a stage, or nothing if it has none."""
    exposure_rows = stages["exposure", stage]
    claim_rows = stages["claims", stage]
    count = exposure_rows.claims + claim_rows.claims
    amount = exposure_rows.amount + claim_rows.amount
    parts = []
    if exposure_rows.exposure:
        parts.append(f"exposure of {exposure_rows.exposure:,.2f}")
    if count:
        parts.append(counted(count, "claim"))
    if amount:
        parts.append(f"costs of {amount:,.2f}")
    return ", ".join(parts)


def _claims_where(store: Store, window: Window, condition: str) -> Examples:
    return examples(store, window.book, [marked(window.staged, condition)], "claim")


def _on_matching(store: Store, book: Book, window: Window, stages: Stages) -> Iterator[Notice]:
    yield from _on_unmatched(store, book, window, stages)
    yield from _on_uncovered(store, book, window)
    yield from _on_doubtful_matches(store, window)


def _on_unmatched(store: Store, book: Book, window: Window, stages: Stages) -> Iterator[Notice]:
    if book.unmatched and window.losses_at("unmatched"):
        cited = _claims_where(store, window, "stage = 'unmatched'")
        cost = f" costing {stages['claims', 'unmatched'].amount:,.2f}" if book.shape.amounts else ""
        reasons = _reasons(store, window, "stage = 'unmatched'")
        why = "; ".join(f"{reason} ({claims:,})" for claims, reason in reasons)
        yield notice(
            "unmatched_claims",
            "Left out as unmatched to any exposure row: {claims}{costing} ({places}). Why: {why}. `ratewright"
            " loads --unmatched` lists them.",
            claims=cited.counted,
            costing=cost,
            places=cited.places,
            why=why,
            rows=cited.rows,
            files=cited.files,
        )
        other_years = sum(claims for claims, reason in reasons if reason.endswith("in its year"))
        priced_rows = sum(totals.row_count for totals in window.losses_at("priced"))
        if other_years > max(_FEW_CLAIMS, priced_rows / 50):
            yield notice(
                "year_basis",
                "{claims:claim(s)} have a policy, but no row of it in their year. If exposure is by underwriting year"
                " and claims are by accident year, give start and end in [exposure].",
                claims=other_years,
            )


def _on_uncovered(store: Store, book: Book, window: Window) -> Iterator[Notice]:
    uncovered = [totals for stage in UNCOVERED for totals in window.losses_at(stage)]
    if uncovered:
        is_uncovered = f"stage in {UNCOVERED}"
        noun = "claim" if book.portfolio.claims else "total"
        cited = examples(store, book, [marked(window.staged, is_uncovered)], noun)
        cost = f" costing {sum(totals.amount for totals in uncovered):,.2f}" if book.shape.amounts else ""
        reasons = _reasons(store, window, is_uncovered)
        why = listing((f"{printable(reason)} ({claims:,})" for claims, reason in reasons), 8)
        yield notice(
            "uncovered_claims",
            "Left out as under no cover: {claims}{costing} ({places}). Why: {why}. `ratewright loads --unmatched`"
            " lists them.",
            claims=cited.counted,
            costing=cost,
            places=cited.places,
            why=why,
            rows=cited.rows,
            files=cited.files,
        )


def _on_doubtful_matches(store: Store, window: Window) -> Iterator[Notice]:
    priced = window.losses_at("priced")
    if any(totals.ambiguous_rows for totals in priced):
        exposure = window.book.portfolio.exposure
        claims = window.book.portfolio.claims
        is_risk_unused = exposure and exposure.risk and claims and not claims.risk
        cited = _claims_where(store, window, "stage = 'priced' and is_ambiguous")
        yield notice(
            "ambiguous_claims",
            "{claims} could join exposure rows with different levels ({places}). Each took the row with most"
            " exposure.{advice}",
            advice=" Give risk in [claims] too." if is_risk_unused else "",
            claims=cited.counted,
            places=cited.places,
            rows=cited.rows,
            files=cited.files,
        )
    if any(totals.unfitting_rows for totals in priced):
        cited = _claims_where(store, window, "stage = 'priced' and not fits")
        yield notice(
            "outside_cover",
            "{claims} joined by match an exposure row of another year or period ({places}). Each counts with its row.",
            claims=cited.counted,
            places=cited.places,
            rows=cited.rows,
            files=cited.files,
        )


def _reasons(store: Store, window: Window, condition: str) -> list[tuple[int, str]]:
    """Return how many of some unmatched claims have each reason, the commonest first."""
    rows = f"{window.book.unmatched} join {window.staged} using (load_id, line, cover) where {condition}"
    return store.rows(f"select count(*), reason from {rows} group by 2 order by 1 desc, 2")


def _on_losses(store: Store, book: Book, window: Window) -> Iterator[Notice]:
    priced = window.losses_at("priced")
    nil = sum(totals.nil_claims for totals in priced)
    negative = sum(totals.negative_claims for totals in priced)
    recovered = sum(totals.recovered for totals in priced)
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
    if fractional := sum(totals.fractional_rows for totals in priced):
        yield notice(
            "fractional_counts",
            "The claim count is a fraction on {rows:row(s)}, and is taken as developed already. Methods that need"
            " whole counts are skipped: bonus-malus, policies' effects, and ANOVA on those rows.",
            rows=fractional,
        )
    if uncounted := sum(totals.uncounted_rows for totals in priced):
        amount = sum(totals.uncounted_amount for totals in priced)
        rows = f"{counted(uncounted, 'row')} ({amount:,.2f} in all)"
        yield notice(
            "cost_without_claims",
            "There is a cost but a claim count of 0 on {rows}. It counts in the total cost, and not in the"
            " severity fit.",
            rows=rows,
        )
    if any(totals.unexposed_rows for totals in priced):
        cited = examples(store, book, [marked(window.staged, "stage = 'priced' and is_unexposed")], "row")
        yield notice(
            "claims_without_exposure",
            "There are claims but no exposure on {cited} ({places}). They count in the tariff. One-way"
            " credibility leaves out a level's year that has no exposure at all.",
            cited=cited.counted,
            places=cited.places,
            rows=cited.rows,
            files=cited.files,
        )
