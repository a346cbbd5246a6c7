"""The experience that one tariff year reads: earned up to the valuation date, and from before that year."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

from ...portfolio.errors import DataError
from ...portfolio.wording import span
from ...sql import statement
from ..database import Database
from ..store import Store
from .assembly import Book
from .parts import Group, union
from .unmatched import NEVER, check_unmatched

_DAY = timedelta(days=1)
_LATEST_YEAR = """select max(year) from (
    select year from staged_claims where stage = 'priced'
    union all select year from exposure_totals where is_earned and (claims > 0 or amount <> 0))"""


@dataclass(frozen=True)
class Window:
    year: int
    """The tariff year."""
    first_year: int
    last_year: int
    valuation_date: date | None
    is_default: bool
    """Whether the year follows from the data, and was not asked for."""
    latest_year: int
    """With claims, in the whole book. They are at their latest valuation, so a year's age counts back from this."""


def open_window(store: Store, book: Book, year: int | None, *, is_whole: bool = False) -> Window:
    """Earn the exposure and stage the claims. By default the tariff is for the year after the last experience.

    `is_whole` reads every earlier year, whatever model.window says.
    """
    store.be_frugal(book.megabytes)
    store.set_variables("integer", first_year=0, tariff_year=NEVER)
    valuation = _set_valuation(store, book, year)
    keep_earned(store, book, "totals", "exposure_totals")
    years = [found for (found,) in store.transform("experience_years").fetchall()]
    if not years:
        check_unmatched(store, book, before=year)
        when = "" if year is None else f" before {year}"
        raise DataError(f"There is nothing to price: the extracts have no earned exposure and no claims{when}.")

    latest = store.value(_LATEST_YEAR) or years[-1]
    tariff_year = years[-1] + 1 if year is None else year
    if year is None and valuation and _set_valuation(store, book, tariff_year) != valuation:
        # A year's tariff is the same whether or not the year was asked for.
        return replace(open_window(store, book, tariff_year, is_whole=is_whole), is_default=True)
    length = None if is_whole else book.portfolio.model.window
    earliest = max(tariff_year - length, 0) if length else 0
    store.set_variables("integer", first_year=earliest, tariff_year=tariff_year)
    read = [each for each in years if earliest <= each < tariff_year]
    if not read:
        wanted = f"from {span(earliest, tariff_year - 1)} (model.window)" if length else "from earlier years"
        raise DataError(
            f"The tariff for {year} needs experience {wanted}, and the book has {span(years[0], years[-1])}."
        )
    return Window(tariff_year, read[0], read[-1], valuation, is_default=year is None, latest_year=latest)


def keep_earned(store: Store, book: Book, kind: str, name: str) -> None:
    """Create a view of a transform of `exposure_pieces`, which is kept load by load."""
    [limits] = store.rows("select getvariable('count_until'), getvariable('earn_until'), getvariable('spread_until')")

    def felt(group: Group) -> list[date | None]:
        """A day on which earning stops is nothing to a load whose cover ended before it."""
        ends = [found.end if (found := book.parts.spans.get(position)) else None for position in group]
        days = limits if book.shape.periods else limits[:1]
        return [None if day and all(end and end < day for end in ends) else day for day in days]

    tables = book.parts.kept(store, kind, statement(f"transforms/{name}"), book.parts.by_size("exposure"), felt)
    store.execute(f"create or replace temp view {name} as {union(tables)}")


def _set_valuation(store: Database, book: Book, year: int | None) -> date | None:
    stated, exposure = book.portfolio.valuation_date, book.portfolio.exposure
    from_dates = bool(exposure and exposure.start and not exposure.exposure)
    month_end = (
        "select last_day(max(claim_date)) from matched_claims where cell is not null and year(claim_date) < $year"
    )
    extracted = stated or store.value(month_end, year=NEVER)
    valuation = stated
    if from_dates and book.shape.dated_claims:
        valuation = extracted
        if year is not None:  # Claims from the tariff year on are not read, so neither is the cover that they fell in.
            year_end = date(max(year - 1, 1), 12, 31)
            valuation = min(stated, year_end) if stated else store.value(month_end, year=year) or year_end

    def after(day: date | None) -> date | None:
        return day + _DAY if day and day < date.max else None

    store.set_variables(
        "date",
        stated_until=after(stated),
        count_until=after(valuation),
        earn_until=after(valuation) if from_dates else None,
        spread_until=after(valuation if from_dates else extracted),
    )
    return valuation
