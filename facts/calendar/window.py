"""The experience that one tariff year reads: earned up to the valuation date, and from before that year."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import partial
from typing import Any, NamedTuple

from ...common.errors import DataError
from ...common.wording import span
from ...sql import Sql, statement, union
from ...warehouse.store.connection import Store
from ...warehouse.store.runs import Extent
from ...warehouse.store.threads import side_by_side
from ..matching.book import Book
from ..matching.exposure import Cutoffs
from ..matching.unmatched import check_unmatched

NEVER = 100_000
"""No book reaches this year."""


class Period(NamedTuple):
    """A tariff year, and the years of experience that the book has."""

    year: int
    experience: Sequence[int]
    """In order. Some may be the tariff year or later."""
    valuation_date: date | None

    def extent(self, length: int | None) -> Extent:
        """Return what a window of so many years reads."""
        self.check(length)
        read = [year for year in self.experience if year in self.allowed(length)]
        return Extent(read[0], read[-1], self.valuation_date)

    def check(self, length: int | None, *, is_scheduled: bool = False) -> None:
        """Stop unless a window of so many years has experience.

        Nobody watches a run that `is_scheduled`, so it must have last year's experience: old files must not pass for
        next year's tariff.
        """
        allowed = self.allowed(length)
        read = [year for year in self.experience if year in allowed]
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
        return range(max(self.year - length, 0) if length else 0, self.year)


@dataclass(frozen=True)
class Window:
    book: Book
    """The book as it then stood, where its claims have `valued` dates."""
    years: range
    """The years that may be read. It stops at the tariff year."""
    valuation_date: date | None
    cutoffs: Cutoffs
    staged: Sql
    """Every loss, with its stage."""
    exposure_totals: list[tuple[int, bool, int, float]]
    """Each year, whether this part of it is earned, and its rows and exposure. A year may have several."""
    cover_totals: list[list[tuple[int, bool, int, float]]]
    """The same for the rows that hold each cover."""
    loss_totals: list[Any]
    """The rows of `transforms/loss_totals`."""
    experience: Sequence[int] = ()
    """The years for which the whole book has any."""
    latest_year: int = 0
    """The book's latest year, whose claims are the youngest. They may be none, if its exposure is priced."""
    has_hindsight: bool = False
    """Whether it reads claims that are valued later, for want of any that were valued in time."""
    is_default: bool = False
    """Whether the tariff year follows from the data, and was not asked for."""

    @property
    def year(self) -> int:
        return self.years.stop

    @property
    def period(self) -> Period:
        return Period(self.year, self.experience, self.valuation_date)

    @property
    def first_year(self) -> int:
        """The first year that is read and has experience."""
        return min(year for year in self.experience if year in self.years)

    @property
    def last_year(self) -> int:
        return max(year for year in self.experience if year in self.years)

    @property
    def priced_exposure(self) -> dict[int, float]:
        """The earned exposure of each year that has rows."""
        totals: Counter[int] = Counter()
        for year, is_earned, _, exposure in self.exposure_totals:
            totals.update({year: exposure} if is_earned and year in self.years else {})
        return dict(totals)

    def losses_at(self, stage: str) -> list[Any]:
        return [each for each in self.loss_totals if each.stage == stage]

    def narrowed(self, store: Store, length: int | None) -> "Window":
        """Return the window of the last so many years. With None, it stays whole."""
        if length is None:
            return self
        years = self.period.allowed(length)
        staged = staged_losses(self.book.all_losses, years, self.cutoffs)
        totals = store.records(statement("transforms/loss_totals", staged=staged))
        return replace(self, years=years, staged=staged, loss_totals=totals)


def open_window(store: Store, book: Book, year: int | None) -> Window:
    """Earn the exposure and stage the claims of every year before a tariff's: by default, of all the experience."""
    until = _known_until(book, year)
    has_hindsight = bool(until and book.valued and min(book.valued.rows) >= until)
    if until and not has_hindsight:
        book = book.as_known(store, until)
    whole = _window(store, book, range(NEVER), year)
    priced = whole.losses_at("priced")
    exposed = {each for each, exposure in whole.priced_exposure.items() if exposure > 0}
    last = (book.calendar.last_month(book.portfolio.valuation_date) or 0) // 12 if book.shape.dated_claims else NEVER
    years = sorted(exposed | {min(max(each.year, each.claim_year or 0), last) for each in priced})
    if not years:
        check_unmatched(store, book, whole.staged, range(year or NEVER))
        when = "" if year is None else f" before {year}"
        raise DataError(f"There is nothing to price: the extracts have no earned exposure and no claims{when}.")

    tariff_year = years[-1] + 1 if year is None else year
    if year is None and _valuation(book, tariff_year)[0] != whole.valuation_date:
        # A year's tariff is the same whether or not the year was asked for.
        return replace(open_window(store, book, tariff_year), is_default=True)
    earned = whole.priced_exposure
    under_way = [each for each in exposed if each < tariff_year and earned[each] > earned.get(each - 1, 0) / 5]
    latest = max([_latest_year(book, tariff_year) or years[-1], *under_way])
    window = _window(store, book, range(tariff_year), tariff_year)
    return replace(window, experience=years, latest_year=latest, has_hindsight=has_hindsight, is_default=year is None)


def staged_losses(losses: Sql, years: range, cutoffs: Cutoffs) -> Sql:
    days = {"stated_until": cutoffs.stated_until, "count_until": cutoffs.count_until, "earn_until": cutoffs.earn_until}
    return statement("transforms/staged_claims", losses=losses, first_year=years.start, tariff_year=years.stop, **days)


def _latest_year(book: Book, tariff_year: int) -> int | None:
    """Return the last year with claims. One that is not priced, and has run for two months at most, does not count."""
    by = book.portfolio.valuation_date
    year, month = divmod(book.calendar.last_month(by) or 0, 12)
    return book.calendar.latest_year(date(year - 1, 12, 31) if year >= max(tariff_year, 2) and month < 2 else by)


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
    valuation, cutoffs = _valuation(book, tariff_year)
    staged = staged_losses(book.all_losses, years, cutoffs)
    jobs = [partial(part.totals, store, book.portfolio, cutoffs) for part in book.exposure]
    totals = side_by_side(store, jobs, at_once=book.threads)
    exposure = store.rows(f"from {union(totals)} order by all") if totals else []
    of_covers = [[each[:-1] for each in exposure if each[-1][at]] for at in range(len(book.portfolio.named_covers))]
    losses = store.records(statement("transforms/loss_totals", staged=staged))
    return Window(book, years, valuation, cutoffs, staged, [each[:-1] for each in exposure], of_covers, losses)


def _valuation(book: Book, year: int | None) -> tuple[date | None, Cutoffs]:
    stated, exposure = book.portfolio.valuation_date, book.portfolio.exposure
    from_dates = bool(exposure and exposure.start and not exposure.exposure)
    valuation, extracted = stated, book.extracted
    if from_dates and book.shape.dated_claims:
        valuation = extracted
        if year is not None:  # Claims from the tariff year on are not read, so neither is the cover that they fell in.
            valuation = min(extracted or date.max, date(max(year - 1, 1), 12, 31))

    days = stated, valuation, valuation if from_dates else None, valuation if from_dates else extracted
    return valuation, Cutoffs(*(day + timedelta(days=1) if day and day < date.max else None for day in days))
