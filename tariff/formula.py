"""The tariff's formula, written once. An `Arithmetic` works it in NumPy, or writes it as SQL or for a spreadsheet."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from math import ceil
from typing import Any, Generic, TypeVar

from .value import Loadings, Product, Tariff, Term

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
    parts = {"frequency": tariff.frequency, "severity": tariff.severity}
    found = {name: on.line(name.title(), product(of, name, on)) if of else None for name, of in parts.items()}
    if not tariff.pure_premium:
        return found | {"pure_premium": None, "premium": None}
    pure = on.line("Pure premium", on.last_of_the_years(selected(tariff, "pure_premium", on)))
    return found | {"pure_premium": pure, "premium": premium(tariff.loadings, pure, on)}


def product(of: Product, table: str, on: Arithmetic[Figure]) -> Figure:
    """Multiply the base by the terms in name order, so that every engine has the same last digit."""
    rate = on.base(table, of.base)
    for term in sorted(of.terms, key=lambda term: term.features):
        rate = rate * on.relativity(table, term)
    return rate


def selected(step: Tariff, table: str, on: Arithmetic[Figure]) -> Figure:
    """Return the pure premium after the change limit. The earlier tariff's was limited in its turn."""
    assert step.pure_premium
    indicated, limit, year = product(step.pure_premium, table, on), step.limit, step.year
    if limit is None:
        return indicated
    earlier = selected(limit.earlier, f"pure_premium_{limit.earlier.year}", on)
    if limit.stand_in:
        earlier = on.stand_in(step, limit.stand_in, earlier)

    def held(earlier: Figure) -> Figure:
        low = on.line(f"{year}: lower limit", earlier * limit.lower)
        high = on.line(f"{year}: upper limit", earlier * limit.upper)
        return on.clip(on.line(f"{year}: indicated, rebalanced", indicated * limit.rebalance), low, high)

    return on.after(on.line(f"{limit.earlier.year}: selected", earlier), held)


def premium(loadings: Loadings, pure: Figure, on: Arithmetic[Figure]) -> Figure:
    """Add the loadings to a pure premium, and round it. Rounding never takes it below the minimum."""

    def setting(label: str, value: float) -> Figure:
        return on.line(label, on.number(value))

    one, least = on.number(1), loadings.minimum_premium
    rate = on.line("With loading", pure * (one + setting("Loading", loadings.loading)))
    rate = on.line("With fixed expense", rate + setting("Fixed expense", loadings.fixed_expense))
    rate = on.line("With expense ratio", rate / (one - setting("Expense ratio", loadings.expense_ratio)))
    if loadings.round_to:
        step = setting("Rounded to", loadings.round_to)
        rate = on.line("Rounded", on.floor(rate / step + (0.5 + NUDGE)) * on.floor(step * SCALE + 0.5) / SCALE)
        least = round(ceil(least / loadings.round_to - NUDGE) * loadings.round_to, 10)
    return on.line("Premium", on.at_least(rate, setting("Minimum premium", least)))


def renewal(loadings: Loadings, rate: Figure, present: Figure, cap: float, on: Arithmetic[Figure]) -> Figure:
    """Return a premium, held within a share of the present one. Where it is held, it is rounded towards that."""
    low, high = present * (1 - cap), present * (1 + cap)
    if step := loadings.round_to:
        millionths = float(round(step * SCALE))
        inner = on.floor(low * (-1 / step) + NUDGE) * -millionths / SCALE
        low = on.clip(inner, low, high)
        high = on.at_least(on.floor(high / step + NUDGE) * millionths / SCALE, low)
    return on.clip(rate, low, high)
