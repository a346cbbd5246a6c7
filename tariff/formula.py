"""The tariff's formula, written once. An `Arithmetic` works it in NumPy, or writes it as SQL or for a spreadsheet."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial, reduce
from math import ceil
from operator import add
from typing import Any, Generic, TypeVar

from .value import Cover, Loadings, RateTable, Tariff, Term

NUDGE = 1e-9
"""With this, a half rounds up in every engine, whatever its last binary digit."""
SCALE = 1e6
"""A step of rounding is a whole number of millionths. Dividing last gives 0.3, where 3 × 0.1 does not."""

Figure = TypeVar("Figure", bound=Any)
"""Numbers, or the text of an expression. It takes +, -, * and / with another, and with a float on its right."""


class Arithmetic(ABC, Generic[Figure]):
    @abstractmethod
    def number(self, value: float) -> Figure: ...

    @abstractmethod
    def relativity(self, table: str, term: Term) -> Figure:
        """Look up each row's levels in a term of one of `Tariff.tables`."""

    @abstractmethod
    def stand_in(self, step: Tariff, term: Term, earlier: Figure) -> Figure:
        """Return the term's figure for a row that lacks one of `step.retired` and has a cell there, else `earlier`."""

    @abstractmethod
    def clip(self, value: Figure, low: Figure, high: Figure) -> Figure: ...

    @abstractmethod
    def at_least(self, value: Figure, low: Figure) -> Figure: ...

    @abstractmethod
    def floor(self, value: Figure) -> Figure: ...

    @abstractmethod
    def ratio(self, top: Figure, bottom: Figure) -> Figure:
        """Divide by a figure that is never negative. Where it is 0, so is the result."""

    def shared(self, key: tuple[str, RateTable], work: Callable[[], Figure]) -> Figure:
        """Return a figure that the formula asks for several times, under one key."""
        return work()

    def base(self, table: str, value: float) -> Figure:
        return self.number(value)

    def line(self, label: str, value: Figure) -> Figure:
        """Mark a figure that a reader would want to see."""
        return value

    def after(self, earlier: Figure, work: Callable[[Figure], Figure]) -> Figure:
        """Work out a year's rate from the year before's. Written out in full, its text would multiply yearly."""
        return work(earlier)

    def last_of_the_years(self, value: Figure) -> Figure:
        """Return the figure that `after` gave last, in a form that can stand anywhere."""
        return value


def rates(tariff: Tariff, on: Arithmetic[Figure]) -> dict[str, Figure | None]:
    """Return the frequency, severity, pure premium and premium per unit of exposure: None for what a tariff lacks."""
    found: dict[str, Figure | None] = dict.fromkeys(("frequency", "severity", "pure_premium", "premium"))
    for measure in tariff.measures:
        rate = (
            on.last_of_the_years(selected(tariff, on)) if measure == "pure_premium" else indicated(tariff, measure, on)
        )
        found[measure] = on.line(_title(measure), rate)
    if (pure := found["pure_premium"]) is not None:
        found["premium"] = premium(tariff, pure, on)
    return found


def cover_parts(tariff: Tariff, pure: Figure | None, on: Arithmetic[Figure]) -> dict[str, Figure | None]:
    """Return each cover's part of the selected pure premium: None for one with no rate. A limit moves all alike."""
    found: dict[str, Figure | None] = dict.fromkeys(cover.name for cover in tariff.named_covers)
    for cover in tariff.named_covers:
        if "pure_premium" not in cover.rate_tables:
            continue
        part = of_cover(cover, "pure_premium", on)
        if tariff.limit and pure is not None:
            part = on.line(
                f"{cover.name}: after the limit", part * on.ratio(pure, indicated(tariff, "pure_premium", on))
            )
        found[cover.name] = part
    return found


def indicated(tariff: Tariff, measure: str, on: Arithmetic[Figure], year: int | None = None) -> Figure:
    """Return a measure over the covers that a row holds, before any limit. An earlier step gives its `year`."""
    covers = _having(tariff, measure)
    if measure == "severity" and (len(tariff.covers) > 1 or covers[0].holding):
        return on.ratio(indicated(tariff, "pure_premium", on), indicated(tariff, "frequency", on))
    return reduce(add, (of_cover(cover, measure, on, year) for cover in covers))


def of_cover(cover: Cover, measure: str, on: Arithmetic[Figure], year: int | None = None) -> Figure:
    table = cover.table(f"{measure}_{year}" if year else measure)
    work = partial(product, cover.rate_tables[measure], table, on)
    if not cover.name:
        return work()
    label = f"{cover.name}: {_title(measure).lower()}{f' in {year}' * bool(year)}"
    return on.shared((table, cover.rate_tables[measure]), lambda: on.line(label, work()))


def _having(tariff: Tariff, measure: str) -> list[Cover]:
    return [cover for cover in tariff.covers if measure in cover.rate_tables]


def _title(measure: str) -> str:
    return measure.replace("_", " ").capitalize()


def product(of: RateTable, table: str, on: Arithmetic[Figure]) -> Figure:
    """Multiply the base by the terms in name order, so that every engine has the same last digit."""
    rate = on.base(table, of.base)
    for term in sorted(of.terms, key=lambda term: term.features):
        rate = rate * of_term(term, table, on)
    return rate


def of_term(term: Term, table: str, on: Arithmetic[Figure]) -> Figure:
    """Return a term's relativity. A place that its table lacks has 0 there, and takes the map's."""
    own = on.relativity(table, term)
    if term.otherwise:
        own = own + on.relativity(table, term.otherwise) * (on.number(1) - on.ratio(own, own))
    return own


def selected(step: Tariff, on: Arithmetic[Figure], *, is_earlier: bool = False) -> Figure:
    """Return the pure premium after the change limit. The earlier tariff's was limited in its turn."""
    own, limit, year = indicated(step, "pure_premium", on, step.year if is_earlier else None), step.limit, step.year
    if limit is None:
        return own
    earlier = selected(limit.earlier, on, is_earlier=True)
    if limit.stand_in:
        earlier = on.stand_in(step, limit.stand_in, earlier)

    def held(earlier: Figure) -> Figure:
        low, high, wanted = earlier * limit.lower, earlier * limit.upper, own * limit.rebalance
        if limit.earlier.has_holdings:  # A policy that held none of the earlier covers has no rate to be held to.
            high = high + wanted * (on.number(1) - on.ratio(earlier, earlier))
        if any(cover.holding for cover in step.covers):  # Nor is one that holds none of these charged for the old.
            low = low * on.ratio(own, own)
        low, high = on.line(f"{year}: lower limit", low), on.line(f"{year}: upper limit", high)
        return on.clip(on.line(f"{year}: indicated, rebalanced", wanted), low, high)

    return on.after(on.line(f"{limit.earlier.year}: selected", earlier), held)


def premium(tariff: Tariff, pure: Figure, on: Arithmetic[Figure]) -> Figure:
    """Add the loadings to the rows' pure premiums, and round them. Rounding never takes one below the minimum."""

    def setting(label: str, value: float) -> Figure:
        return on.line(label, on.number(value))

    one, loadings, covers = on.number(1), tariff.loadings, _having(tariff, "pure_premium")
    if len({cover.loading for cover in covers}) > 1:
        loaded = (of_cover(c, "pure_premium", on) * setting(f"{c.name}: loading", c.loading) for c in covers)
        loading = on.line("Loading", on.ratio(reduce(add, loaded), indicated(tariff, "pure_premium", on)))
    else:
        loading = setting("Loading", covers[0].loading)
    rate, least = on.line("With loading", pure * (one + loading)), loadings.minimum_premium
    rate = on.line("With fixed expense", rate + setting("Fixed expense", loadings.fixed_expense))
    rate = on.line("With expense ratio", rate / (one - setting("Expense ratio", loadings.expense_ratio)))
    if loadings.round_to:
        step = setting("Rounded to", loadings.round_to)
        rate = on.line("Rounded", on.floor(rate / step + (0.5 + NUDGE)) * on.floor(step * SCALE + 0.5) / SCALE)
        least = round(ceil(least / loadings.round_to - NUDGE) * loadings.round_to, 10)
    return on.line("Premium", on.at_least(rate, setting("Minimum premium", least)))


def premium_share(tariff: Tariff, cover: Cover, on: Arithmetic[Figure]) -> Figure:
    """Return a cover's share of a row's premium. Expenses and rounding go with the loaded cost."""
    loaded = {
        each.name: of_cover(each, "pure_premium", on) * (1 + each.loading) for each in _having(tariff, "pure_premium")
    }
    return on.ratio(loaded[cover.name], reduce(add, loaded.values()))


def renewal(loadings: Loadings, rate: Figure, present: Figure, cap: float, on: Arithmetic[Figure]) -> Figure:
    """Return a premium, held within a share of the present one. Where it is held, it is rounded towards that."""
    low, high = present * (1 - cap), present * (1 + cap)
    if step := loadings.round_to:
        millionths = float(round(step * SCALE))
        inner = on.floor(low * (-1 / step) + NUDGE) * -millionths / SCALE
        low = on.clip(inner, low, high)
        high = on.at_least(on.floor(high / step + NUDGE) * millionths / SCALE, low)
    return on.clip(rate, low, high)
