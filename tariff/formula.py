"""The tariff's formula, written once. An `Arithmetic` works it in NumPy, or writes it as SQL or for a spreadsheet."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial, reduce
from math import ceil
from operator import add
from typing import Any, Generic, TypeVar

from .features import HOLDS, LACKS
from .value import ADJUSTED, CAPPED, CURRENT, TECHNICAL, Cover, RateTable, Tariff, Term

NUDGE = 1e-9
"""What is added before rounding, so that a half rounds up in every engine, whatever its last binary digit."""
SCALE = 1e6
"""The millionths in a unit, of which a step of rounding is a whole number.

Dividing by this last gives 0.3, where 3 × 0.1 does not.
"""

_STAGES = {
    TECHNICAL: "As fitted",
    CAPPED: "With capped relativities",
    ADJUSTED: "With adjustments",
}

Figure = TypeVar("Figure", bound=Any)
"""The type of a figure: numbers, or the text of an expression.

It takes +, -, * and / with another figure, and with a float on its right.
"""


class Arithmetic(ABC, Generic[Figure]):
    """The operations that the formula is written in. Each subclass works them out, or writes them, one way."""

    @abstractmethod
    def number(self, value: float) -> Figure:
        """Return a constant as a figure."""

    @abstractmethod
    def relativity(self, table: str, term: Term) -> Figure:
        """Look up each row's levels in a term of one of `Tariff.tables`."""

    @abstractmethod
    def stand_in(self, step: Tariff, term: Term, earlier: Figure) -> Figure:
        """Return each row's rate of the year before, for a change limit.

        That is `earlier`, unless the row lacks the column of a factor that `step` has retired. Such a row gets its
        cell's mean from `term`, if that has the cell.
        """

    @abstractmethod
    def clip(self, value: Figure, low: Figure, high: Figure) -> Figure:
        """Return a figure held between two others."""

    @abstractmethod
    def at_least(self, value: Figure, low: Figure) -> Figure:
        """Return the greater of two figures."""

    @abstractmethod
    def floor(self, value: Figure) -> Figure:
        """Return a figure rounded down to a whole number."""

    @abstractmethod
    def ratio(self, top: Figure, bottom: Figure) -> Figure:
        """Divide by a figure that is never negative. Where it is 0, so is the result."""

    def shared(self, key: tuple[str, RateTable], work: Callable[[], Figure]) -> Figure:
        """Return a figure that the formula asks for several times, under one key."""
        return work()

    def base(self, table: str, value: float) -> Figure:
        """Return the base rate of one of `Tariff.tables` as a figure."""
        return self.number(value)

    def exposed(self, cover: Cover, rate: Figure) -> Figure:
        """Return a cover's rate for a unit of the policy's exposure, given that for a unit of its own."""
        return rate

    def borne(self, amount: Figure) -> Figure:
        """Return a row's part of an amount that is for a whole policy, where each of its covers has a row."""
        return amount

    def line(self, label: str, value: Figure) -> Figure:
        """Mark a figure that a reader would want to see."""
        return value

    def after(self, earlier: Figure, work: Callable[[Figure], Figure]) -> Figure:
        """Return `work(earlier)`, which is a year's limited rate, given the year before's.

        A rendering in text overrides this to name each year's rate once. Written out in full, its text would multiply
        with every year of the chain.
        """
        return work(earlier)

    def last_of_the_years(self, value: Figure) -> Figure:
        """Return the end of a chain of `after` calls as one figure, which a rendering in text must first close."""
        return value


def rates(tariff: Tariff, on: Arithmetic[Figure]) -> dict[str, Figure | None]:
    """Return the frequency, severity, pure premium and premium per unit of exposure: None for what a tariff lacks."""
    figures: dict[str, Figure | None] = dict.fromkeys(("frequency", "severity", "pure_premium", "premium"))
    for measure in tariff.measures:
        if measure == "pure_premium":
            rate = on.last_of_the_years(selected(tariff, on))
        else:
            rate = indicated(tariff, measure, on)
        figures[measure] = on.line(_title(measure), rate)
    pure = figures["pure_premium"]
    if pure is not None:
        figures["premium"] = premium(tariff, pure, on)
    return figures


def cover_parts(tariff: Tariff, pure: Figure | None, on: Arithmetic[Figure]) -> dict[str, Figure | None]:
    """Return each cover's part of the selected pure premium: None for one with no rate. A limit moves all alike."""
    parts: dict[str, Figure | None] = dict.fromkeys(cover.name for cover in tariff.named_covers)
    for cover in tariff.named_covers:
        if "pure_premium" not in cover.rate_tables:
            continue
        part = of_cover(cover, "pure_premium", on)
        if tariff.limit and pure is not None:
            selected_over_indicated = on.ratio(pure, indicated(tariff, "pure_premium", on))
            part = on.line(f"{cover.name}: after the limit", part * selected_over_indicated)
        parts[cover.name] = part
    return parts


def indicated(tariff: Tariff, measure: str, on: Arithmetic[Figure], year: int | None = None) -> Figure:
    """Return a measure over the covers that a row holds, before any limit. An earlier step gives its `year`."""
    covers = _covers_with(tariff, measure)
    if measure == "severity" and (len(tariff.covers) > 1 or covers[0].holding):
        costs = (_frequency_times_severity(cover, on) for cover in _covers_with(tariff, "pure_premium"))
        return on.ratio(reduce(add, costs), indicated(tariff, "frequency", on))
    return reduce(add, (of_cover(cover, measure, on, year) for cover in covers))


def of_cover(cover: Cover, measure: str, on: Arithmetic[Figure], year: int | None = None) -> Figure:
    """Return one cover's rate of a measure, before any limit. An earlier step gives its `year`."""
    table = cover.table(f"{measure}_{year}" if year else measure)
    work = partial(product, cover.rate_tables[measure], table, on)
    if not cover.name:
        return work() if year else on.shared((table, cover.rate_tables[measure]), work)
    label = _of(cover, _title(measure))
    if year:
        label += f" in {year}"
    rate = on.shared((table, cover.rate_tables[measure]), lambda: on.line(label, work()))
    return rate if measure == "severity" else on.exposed(cover, rate)


def at_stage(cover: Cover, stage: str, on: Arithmetic[Figure]) -> Figure:
    """Return a cover's pure premium at one of its own `stages`."""
    table = cover.table(stage)
    label = _of(cover, _STAGES[stage])
    work = partial(product, cover.stages[stage], table, on)
    return on.exposed(cover, on.shared((table, cover.stages[stage]), lambda: on.line(label, work())))


def _frequency_times_severity(cover: Cover, on: Arithmetic[Figure]) -> Figure:
    """Return a cover's pure premium with any selected change, and with its relativities as they were fitted."""
    if not cover.stages:
        return of_cover(cover, "pure_premium", on)
    selected: Figure = at_stage(cover, TECHNICAL, on) * cover.scale
    return selected


def technical(tariff: Tariff, on: Arithmetic[Figure]) -> Figure:
    """Return the expected cost over the covers that a row holds: before any cap, adjustment, limit or selection."""
    costs: list[Figure] = []
    for cover in _covers_with(tariff, "pure_premium"):
        if cover.stages:
            costs.append(at_stage(cover, TECHNICAL, on))
        else:
            charged = of_cover(cover, "pure_premium", on)
            costs.append(charged if cover.scale == 1 else charged / cover.scale)
    return reduce(add, costs)


def before_the_limit(tariff: Tariff, on: Arithmetic[Figure]) -> None:
    """Mark each step from a cover's fitted pure premium to its charged one, for a reader to see."""
    for cover in _covers_with(tariff, "pure_premium"):
        for stage in cover.stages:
            rate = at_stage(cover, stage, on)
        if cover.rebalance != 1:
            on.line(_of(cover, "Rebalanced"), rate * cover.rebalance)
        if cover.scale != 1:
            charged = of_cover(cover, "pure_premium", on)
            if not cover.stages:
                on.line(_of(cover, _STAGES[TECHNICAL]), charged / cover.scale)
            on.line(_of(cover, "With the selected change"), charged)


def _of(cover: Cover, label: str) -> str:
    return f"{cover.name}: {label.lower()}" if cover.name else label


def present(current: Sequence[Cover], on: Arithmetic[Figure]) -> Figure:
    """Return the premium for a unit of exposure under the `current` rates, over the covers that a row holds."""
    return reduce(add, (of_cover(part, CURRENT, on) for part in current))


def _covers_with(tariff: Tariff, measure: str) -> list[Cover]:
    return [cover for cover in tariff.covers if measure in cover.rate_tables]


def _title(measure: str) -> str:
    return measure.replace("_", " ").capitalize()


def _is_positive(figure: Figure, on: Arithmetic[Figure]) -> Figure:
    """Return 1 where a figure is above 0, and 0 where it is 0."""
    return on.ratio(figure, figure)


def product(of: RateTable, table: str, on: Arithmetic[Figure]) -> Figure:
    """Multiply the base by the terms in name order, so that every engine has the same last digit."""
    rate = on.base(table, of.base)
    for term in sorted(of.terms, key=lambda term: term.features):
        rate = rate * of_term(term, table, on)
    return rate


def of_term(term: Term, table: str, on: Arithmetic[Figure]) -> Figure:
    """Return a term's relativity. A place that its table lacks has 0 there, and takes the map's."""
    relativity = on.relativity(table, term)
    if term.otherwise:
        on_map = on.relativity(table, term.otherwise)
        is_new_place = on.number(1) - _is_positive(relativity, on)
        relativity = relativity + on_map * is_new_place
    return relativity


def selected(step: Tariff, on: Arithmetic[Figure], *, is_earlier: bool = False) -> Figure:
    """Return the pure premium after the change limit. The earlier tariff's was limited in its turn."""
    unlimited = indicated(step, "pure_premium", on, step.year if is_earlier else None)
    limit = step.limit
    year = step.year
    if limit is None:
        return unlimited
    earlier = selected(limit.earlier, on, is_earlier=True)
    if limit.stand_in:
        earlier = on.stand_in(step, limit.stand_in, earlier)

    def held(earlier: Figure) -> Figure:
        low, high = earlier * limit.lower, earlier * limit.upper
        wanted = unlimited * limit.rebalance
        if limit.earlier.has_holdings:  # A policy that held none of the earlier covers has no rate to be held to.
            high = high + wanted * (on.number(1) - _is_positive(earlier, on))
        if any(cover.holding for cover in step.covers):  # Nor is one that holds none of these charged for the old.
            low = low * _is_positive(unlimited, on)
        low = on.line(f"{year}: lower limit", low)
        high = on.line(f"{year}: upper limit", high)
        return on.clip(on.line(f"{year}: indicated, rebalanced", wanted), low, high)

    return on.after(on.line(f"{limit.earlier.year}: selected", earlier), held)


def premium(tariff: Tariff, pure: Figure, on: Arithmetic[Figure]) -> Figure:
    """Add the loadings to the rows' pure premiums, and round them. Rounding never takes one below the minimum."""

    def setting(label: str, value: float) -> Figure:
        return on.line(label, on.number(value))

    one = on.number(1)
    loadings = tariff.loadings
    covers = _covers_with(tariff, "pure_premium")
    if len({cover.loading for cover in covers}) > 1:
        loaded = (
            of_cover(cover, "pure_premium", on) * setting(f"{cover.name}: loading", cover.loading) for cover in covers
        )
        loading = on.line("Loading", on.ratio(reduce(add, loaded), indicated(tariff, "pure_premium", on)))
    else:
        loading = setting("Loading", covers[0].loading)
    rate = on.line("With loading", pure * (one + loading))
    rate = on.line("With fixed expense", rate + on.borne(setting("Fixed expense", loadings.fixed_expense)))
    rate = on.line("With expense ratio", rate / (one - setting("Expense ratio", loadings.expense_ratio)))
    if loadings.round_to:
        rate = on.line("Rounded", _rounded(rate, setting("Rounded to", loadings.round_to), on))
    minimum = _rounded_up(loadings.minimum_premium, loadings.round_to)
    return on.line("Premium", on.at_least(rate, on.borne(setting("Minimum premium", minimum))))


def _rounded(amount: Figure, step: Figure, on: Arithmetic[Figure]) -> Figure:
    rounded: Figure = on.floor(amount / step + (0.5 + NUDGE)) * on.floor(step * SCALE + 0.5) / SCALE
    return rounded


def _rounded_up(minimum: float, step: float | None) -> float:
    return round(ceil(minimum / step - NUDGE) * step, 10) if step else minimum


def policy_premium(tariff: Tariff, yearly: Figure, on: Arithmetic[Figure]) -> Figure:
    """Return a policy's premium for a year, with its own fee, rounding and minimum, given what its rows come to."""
    charges = tariff.loadings.policy
    if not charges:
        return yearly
    fee = on.line("Policy fee", on.number(charges.fee))
    expense_ratio = on.line("Expense ratio", on.number(tariff.loadings.expense_ratio))
    amount = on.line("With policy fee", yearly + fee / (on.number(1) - expense_ratio))
    if charges.round_to:
        step = on.line("Policy rounded to", on.number(charges.round_to))
        amount = on.line("Policy rounded", _rounded(amount, step, on))
    minimum = on.line("Policy minimum", on.number(_rounded_up(charges.minimum, charges.round_to)))
    return on.line("Policy premium", on.at_least(amount, minimum))


def holds(cover: Cover, on: Arithmetic[Figure]) -> Figure:
    """Return 1 for a row that holds a cover, and 0 for one that does not."""
    return on.relativity("held", Term.of(cover.holding, {HOLDS: 1.0, LACKS: 0.0})) if cover.holding else on.number(1)


def loaded_cost(tariff: Tariff, on: Arithmetic[Figure]) -> Figure:
    """Return the pure premiums of the covers that a row holds, each with its loading, before any limit."""
    covers = _covers_with(tariff, "pure_premium")
    loaded: list[Figure] = [of_cover(cover, "pure_premium", on) * (1 + cover.loading) for cover in covers]
    return reduce(add, loaded)


def premium_share(tariff: Tariff, cover: Cover, on: Arithmetic[Figure]) -> Figure:
    """Return a cover's share of a row's premium. Expenses and rounding go with the loaded cost."""
    return on.ratio(of_cover(cover, "pure_premium", on) * (1 + cover.loading), loaded_cost(tariff, on))


def renewal(tariff: Tariff, asked: Figure, paid: Figure, on: Arithmetic[Figure]) -> Figure:
    """Return the premium that is `asked`, held within the renewal cap of that which is `paid` now.

    Both are for a year of a policy where the tariff has charges for one, and else for a unit of exposure. A premium
    that is held is rounded towards the present one. Whoever pays nothing now is new business, and is not held.
    """
    loadings = tariff.loadings
    assert loadings.renewal_cap
    one = on.number(1)
    low = paid * (one - on.line("Renewal cap, down", on.number(loadings.renewal_cap.down)))
    high = paid * (one + on.line("Renewal cap, up", on.number(loadings.renewal_cap.up)))
    if step := loadings.policy.round_to if loadings.policy else loadings.round_to:
        millionths = float(round(step * SCALE))
        low_rounded_up = on.floor(low * (-1 / step) + NUDGE) * -millionths / SCALE  # ceil(x) is -floor(-x).
        low = on.clip(low_rounded_up, low, high)
        high_rounded_down = on.floor(high / step + NUDGE) * millionths / SCALE
        high = on.at_least(high_rounded_down, low)
    low = on.line("Least at renewal", low)
    high = on.line("Most at renewal", high + asked * (one - _is_positive(paid, on)))
    return on.line("Renewal", on.clip(asked, low, high))
