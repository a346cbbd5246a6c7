"""The experience that one tariff year reads: earned up to the valuation date, and from before that year."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import NamedTuple

from ...common.errors import DataError
from ...common.wording import span
from ...sql import Sql, statement
from ...warehouse.store.connection import Store
from ...warehouse.store.runs import Extent
from ..matching.book import Book
from ..matching.exposure import Cutoffs
from ..matching.unmatched import check_unmatched
from .totals import ExposureTotals, LossTotals, total_exposure, total_losses

NEVER = 100_000
"""No book reaches this year."""


class Period(NamedTuple):
    """A tariff year, and the years of experience that the book has."""

    year: int
    experience: Sequence[int]
    """The years that have experience, in order. Some may be the tariff year or later."""
    valuation_date: date | None

    def extent(self, length: int | None) -> Extent:
        """Return what a window of so many years reads."""
        self.check(length)
        read = self.years_in(self.allowed(length))
        return Extent(read[0], read[-1], self.valuation_date)

    def check(self, length: int | None, *, is_scheduled: bool = False) -> None:
        """Stop unless a window of so many years has experience.

        Nobody watches a run that `is_scheduled`, so it must have last year's experience: old files must not pass for
        next year's tariff.
        """
        allowed = self.allowed(length)
        read = self.years_in(allowed)
        if not read:
            wanted = f"from {span(allowed.start, self.year - 1)} (model.window)" if length else "from earlier years"
            has = span(self.experience[0], self.experience[-1])
            raise DataError(f"The tariff for {self.year} needs experience {wanted}, and the book has {has}.")
        if is_scheduled and read[-1] < self.year - 1:
            raise DataError(
                f"The scheduled run for {self.year} found no experience for {self.year - 1}: the extracts end in"
                f" {read[-1]}. Nothing was published.\nAdd the new extracts, and run `ratewright reprice --year"
                f" {self.year}`."
            )

    def allowed(self, length: int | None) -> range:
        """Return the years that a window of so many years may read. With None, they are all before the tariff's."""
        return range(max(self.year - length, 0) if length else 0, self.year)

    def years_in(self, allowed: range) -> list[int]:
        """Return those of the allowed years that have experience, in order."""
        return [year for year in self.experience if year in allowed]


@dataclass(frozen=True)
class Window:
    """A book as one tariff year reads it: its exposure earned, its losses staged, and both totalled by year."""

    book: Book
    """The book as it then stood, where its claims have `valued` dates."""
    years: range
    """The years that may be read. The range stops at the tariff year."""
    valuation_date: date | None
    cutoffs: Cutoffs
    staged: Sql
    """Every loss, with its stage."""
    exposure_totals: list[ExposureTotals]
    """The exposure by year and by whether it is earned. A year may have several such totals."""
    cover_totals: list[list[ExposureTotals]]
    """For each named cover, the `exposure_totals` of the rows that hold it."""
    loss_totals: list[LossTotals]
    experience: Sequence[int] = ()
    """The years in which the whole book has experience, in order."""
    latest_year: int = 0
    """The book's latest year, whose claims are the youngest. They may be none, if its exposure is priced."""
    has_hindsight: bool = False
    """Whether the window reads claims that are valued later, for want of any that were valued in time."""
    is_default: bool = False
    """Whether the tariff year follows from the data, and was not asked for."""

    @property
    def year(self) -> int:
        """The tariff year."""
        return self.years.stop

    @property
    def period(self) -> Period:
        """The tariff year and the book's years, without the book."""
        return Period(self.year, self.experience, self.valuation_date)

    @property
    def first_year(self) -> int:
        """The first year that is read and has experience."""
        return min(self.period.years_in(self.years))

    @property
    def last_year(self) -> int:
        """The last year that is read and has experience."""
        return max(self.period.years_in(self.years))

    @property
    def priced_exposure(self) -> dict[int, float]:
        """The earned exposure of each year that has rows."""
        by_year: dict[int, float] = {}
        for totals in self.exposure_totals:
            if totals.is_earned and totals.year in self.years:
                by_year[totals.year] = by_year.get(totals.year, 0) + totals.exposure
        return by_year

    def losses_at(self, stage: str) -> list[LossTotals]:
        """Return the totals of the losses at one stage, such as "priced"."""
        return [totals for totals in self.loss_totals if totals.stage == stage]

    def narrowed(self, store: Store, length: int | None) -> "Window":
        """Return the window of the last so many years. With None, it stays whole."""
        if length is None:
            return self
        years = self.period.allowed(length)
        staged = staged_losses(self.book.all_losses, years, self.cutoffs)
        return replace(self, years=years, staged=staged, loss_totals=total_losses(store, staged))


def open_window(store: Store, book: Book, year: int | None) -> Window:
    """Earn the exposure and stage the claims of every year before a tariff's: by default, of all the experience."""
    until = _known_until(book, year)
    has_hindsight = bool(until and book.valued and min(book.valued.rows) >= until)
    if until and not has_hindsight:
        book = book.as_known(store, until)
    whole = _window(store, book, range(NEVER), year)
    earned = whole.priced_exposure
    exposed_years = {earned_year for earned_year, exposure in earned.items() if exposure > 0}
    years = sorted(exposed_years | _years_of_priced_losses(whole))
    if not years:
        check_unmatched(store, book, whole.staged, range(year or NEVER))
        when = "" if year is None else f" before {year}"
        raise DataError(f"There is nothing to price: the extracts have no earned exposure and no claims{when}.")

    tariff_year = years[-1] + 1 if year is None else year
    if year is None and _valuation_date(book, tariff_year) != whole.valuation_date:
        # A year's tariff is the same whether or not the year was asked for.
        return replace(open_window(store, book, tariff_year), is_default=True)
    under_way = [
        exposed_year
        for exposed_year in exposed_years
        if exposed_year < tariff_year and earned[exposed_year] > earned.get(exposed_year - 1, 0) / 5
    ]
    latest = max([_latest_year(book, tariff_year) or years[-1], *under_way])
    window = _window(store, book, range(tariff_year), tariff_year)
    return replace(window, experience=years, latest_year=latest, has_hindsight=has_hindsight, is_default=year is None)


def staged_losses(losses: Sql, years: range, cutoffs: Cutoffs) -> Sql:
    """Return some losses, each with its `stage`: priced, or the reason why it is not."""
    return statement(
        "transforms/staged_claims",
        losses=losses,
        first_year=years.start,
        tariff_year=years.stop,
        stated_until=cutoffs.stated_until,
        count_until=cutoffs.count_until,
        earn_until=cutoffs.earn_until,
    )


def _years_of_priced_losses(window: Window) -> set[int]:
    """Return the years in which priced losses fall. A stray counts in the year in which the dated claims end."""
    book = window.book
    last = (book.calendar.last_month(book.portfolio.valuation_date) or 0) // 12 if book.shape.dated_claims else NEVER
    return {min(max(totals.year, totals.claim_year or 0), last) for totals in window.losses_at("priced")}


def _latest_year(book: Book, tariff_year: int) -> int | None:
    """Return the last year with claims. One that is not priced, and has run for two months at most, does not count."""
    by = book.portfolio.valuation_date
    year, month = divmod(book.calendar.last_month(by) or 0, 12)
    if year >= max(tariff_year, 2) and month < 2:
        by = date(year - 1, 12, 31)
    return book.calendar.latest_year(by)


def _known_until(book: Book, year: int | None) -> date | None:
    """Return the day from which valuations were not yet known, if the book has any so late.

    That is the day after the valuation date, or the first of a tariff year that is itself among the experience.
    """
    if not book.valued or book.portfolio.model.hindsight:
        return None
    stated = book.portfolio.valuation_date
    days = [stated + timedelta(days=1)] if stated and stated < date.max else []
    if year is not None and 0 < year <= (book.calendar.last_month() or 0) // 12:
        days.append(date(year, 1, 1))
    return min(days) if days and min(days) <= max(book.valued.rows) else None


def _window(store: Store, book: Book, years: range, tariff_year: int | None) -> Window:
    valuation = _valuation_date(book, tariff_year)
    cutoffs = _cutoffs(book, valuation)
    staged = staged_losses(book.all_losses, years, cutoffs)
    exposure = total_exposure(store, book, cutoffs)
    covers = range(len(book.portfolio.named_covers))
    by_cover = [
        [totals._replace(exposure=totals.to_covers[cover]) for totals in exposure if totals.held[cover]]
        for cover in covers
    ]
    return Window(book, years, valuation, cutoffs, staged, exposure, by_cover, total_losses(store, staged))


def _valuation_date(book: Book, tariff_year: int | None) -> date | None:
    """Return the last day that counts. Cover that is earned from dates runs only as far as the dated claims do."""
    if not (_is_earned_from_dates(book) and book.shape.dated_claims):
        return book.portfolio.valuation_date
    if tariff_year is None:
        return book.extracted
    # Claims from the tariff year on are not read, so neither is the cover that they fell in.
    return min(book.extracted or date.max, date(max(tariff_year - 1, 1), 12, 31))


def _cutoffs(book: Book, valuation: date | None) -> Cutoffs:
    from_dates = _is_earned_from_dates(book)
    return Cutoffs(
        stated_until=_day_after(book.portfolio.valuation_date),
        count_until=_day_after(valuation),
        earn_until=_day_after(valuation) if from_dates else None,
        spread_until=_day_after(valuation if from_dates else book.extracted),
    )


def _is_earned_from_dates(book: Book) -> bool:
    exposure = book.portfolio.exposure
    return bool(exposure and exposure.start and not exposure.exposure)


def _day_after(day: date | None) -> date | None:
    return day + timedelta(days=1) if day and day < date.max else None
