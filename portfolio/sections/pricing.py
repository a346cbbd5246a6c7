"""The portfolio file's [tariff] section: from past cost to next year's price."""

import re
from datetime import date
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ...common.wording import quoted
from ..section import Date, Fraction, Levels, Name, Positive, Section, as_list, not_a_percentage


def _rate_or_fit(value: object) -> object:
    if value == "fit":
        return value
    if isinstance(value, bool) or not isinstance(value, int | float) or not value > -1 or value == 1:
        if isinstance(value, int | float) and abs(value) >= 1:
            raise ValueError(f"is {value:g}, which would mean {value:.0%}. For {value:g}%, write {value / 100:g}")
        raise ValueError('must be a yearly rate, such as 0.05 for 5%, or "fit"')
    return not_a_percentage(float(value))


def factors_or_chain_ladder(value: object) -> object:
    """Return development factors as a list, or else "chain_ladder"."""
    if value == "chain_ladder":
        return value
    if not all(type(factor) in (int, float) and 0 < factor < 1000 for factor in as_list(value)):
        raise ValueError('must be factors above 0, the latest year\'s first, such as [1.25, 1.05]; or "chain_ladder"')
    return as_list(value)


def _leaves_something(ratio: float) -> float:
    if ratio >= 1:
        example = ratio / 100 if 1 < ratio < 100 else 0.25
        raise ValueError(f"is {ratio:g}, which leaves nothing for claims. For {example:.0%}, write {example:g}")
    return ratio


def _day_of_the_year(value: object) -> object:
    if not (isinstance(value, str) and re.fullmatch(r"\d\d-\d\d", value, re.ASCII)):
        raise ValueError('must be a month and a day of the tariff year, in quotes, such as "07-01"')
    try:
        date.fromisoformat(f"2001-{value}")
    except ValueError:
        raise ValueError(f'is {quoted(value)}, a day that not every year has. Write the month first: "07-31"') from None
    return value


def _by_year(value: object) -> object:
    """Return an index by year, in order. TOML and JSON have text for keys."""
    if not (isinstance(value, dict) and value and all(re.fullmatch(r"[1-9][0-9]{0,3}", str(year)) for year in value)):
        raise ValueError("must give a cost level for each year, such as { 2024 = 0.96, 2025 = 1.0 }")
    return dict(sorted((int(year), level) for year, level in value.items()))


def _is_an_index(levels: dict[int, float]) -> dict[int, float]:
    for year, level in levels.items():
        if level <= 0:
            raise ValueError(f"has {level:g} for {year}. It takes cost levels above 0, and not yearly changes")
    for before, after in pairwise(levels):
        if after > before + 1:
            raise ValueError(f"has a gap: there is no level for {before + 1}, between {before} and {after}")
        if not 1 / 5 < levels[after] / levels[before] < 5:
            raise ValueError(f"goes from {levels[before]:g} to {levels[after]:g} in {after}. Put all on one base")
    return levels


def as_level(value: object) -> object:
    """Return a level as text, if it is written as a whole number."""
    return str(value) if type(value) is int else value


def _leaves_a_premium(change: float) -> float:
    if change == -1:
        raise ValueError("is -1, a change of -100%, which leaves no premium. For -1%, write -0.01")
    return change


def _one_a_day(changes: list["RateChange"]) -> list["RateChange"]:
    """Return rate changes in order of date, or refuse two on one day."""
    in_order = sorted(changes, key=lambda change: change.date)
    for before, after in pairwise(in_order):
        if before.date == after.date:
            raise ValueError(f"has two changes on {after.date}. Give their combined change once")
    return in_order


def _one_share_or_two(value: object) -> object:
    shares = as_list(value)
    if len(shares) not in (1, 2) or not all(type(share) in (int, float) and share >= 0 for share in shares):
        raise ValueError("must be a share such as 0.1, or the most down and the most up, such as [0.05, 0.1]")
    for share in shares:
        not_a_percentage(share)
    return value


def _is_a_curve(points: list[list[float]]) -> list[list[float]]:
    """Return the points of a retention curve, or refuse those that cannot be what was meant."""
    for change, share in points:
        if not 0 <= share <= 1:
            raise ValueError(f"has {share:g} for a share that renews. Write each point like [0.2, 0.7]")
        if not -1 <= change <= 2:
            raise ValueError(f"has a price change of {change:.0%}. For {change:g}%, write {change / 100:g}")
    for (before, _), (after, _) in pairwise(points):
        if after <= before:
            raise ValueError(f"must have rising price changes, but {after:g} follows {before:g}")
    return points


PriceChange = Annotated[Fraction, AfterValidator(_leaves_a_premium)]
Index = Annotated[dict[int, float], BeforeValidator(_by_year), AfterValidator(_is_an_index)]
StatedTrend = Annotated[float | Literal["fit"], BeforeValidator(_rate_or_fit)]
StatedDevelopment = Annotated[list[float] | Literal["chain_ladder"], BeforeValidator(factors_or_chain_ladder)]


class Fixed(Section):
    """A pure premium relativity that is fixed by judgement. The other levels are fitted around it."""

    factor: Name
    """The factor."""
    level: Annotated[Name, BeforeValidator(as_level)]
    """The level. A band may be named by its label."""
    relativity: Positive
    """The relativity that it must have."""
    reason: Name
    """Why it is fixed. The results and the report show this."""


class Adjustment(Section):
    """A judgement on a pure premium relativity. It comes after the fit, and changes nothing else in it."""

    factor: Name
    """The factor."""
    level: Annotated[Levels, Field(min_length=1)]
    """The level, or several. A band may be named by its label."""
    multiply: Positive | None = None
    """What the relativity is multiplied by, such as 0.9. Give this or `relativity`."""
    relativity: Positive | None = None
    """The relativity that is charged, against the factor's `base` level if it has one."""
    cover: Name | None = None
    """The cover. Default: every cover that is rated by the factor."""
    reason: Name
    """Why it is made. The results and the report show this."""

    @model_validator(mode="after")
    def _multiplies_or_sets(self) -> Self:
        if (self.multiply is None) == (self.relativity is None):
            raise ValueError("needs multiply or relativity, and not both")
        return self


class PolicyCharges(Section):
    """What applies once to each policy and year, whatever its size and its rows. A part of a year bears its share."""

    fee: Annotated[float, Field(ge=0)] = 0
    """The expense of a policy. It is grossed up by `expense_ratio`."""
    minimum: Annotated[float, Field(ge=0)] = 0
    """The least premium of a policy. Rounding never goes below it."""
    round_to: Annotated[float, Field(ge=1e-6)] | None = None
    """The step that a policy's premium is rounded to. A half rounds up."""


class Retention(Section):
    """An assumption on how many policies renew. It shows in the indication and the impact, and moves no price."""

    curve: Annotated[
        list[Annotated[list[float], Field(min_length=2, max_length=2)]],
        Field(min_length=1),
        AfterValidator(_is_a_curve),
    ]
    """Points of price change and share that renews, such as [[0, 0.87], [0.2, 0.7]].

    Straight lines join them, and the curve is flat beyond them.
    """


class RateChange(Section):
    """A past change of the rates, by which earlier premiums are brought on level."""

    date: Date
    """The day from which policies were written at the new rates."""
    change: PriceChange
    """The change, such as 0.08 for a rise of 8%."""
    in_force: bool | None = None
    """Whether it also applied to the policies that were running on that day, for the rest of their terms."""


class Projection(Section):
    """The keys of [tariff] that bring the experience to the tariff's dates, and so bear on the fit."""

    effective: Annotated[str, BeforeValidator(_day_of_the_year)] = "01-01"
    """The month and day of the tariff year from which policies are written on it, for twelve months."""
    frequency_trend: StatedTrend = 0.0
    """The yearly change of frequency, such as -0.01, or "fit"."""
    severity_trend: StatedTrend = 0.0
    """The yearly change of severity, such as 0.04, or "fit"."""
    severity_index: Index | None = None
    """Each year's cost level at mid-year, as in { 2025 = 0.96, 2026 = 1.0 }. The trend runs on from the last."""
    development: StatedDevelopment | None = None
    """The factors that take cost to ultimate, the latest year's first, or "chain_ladder"."""
    count_development: StatedDevelopment | None = None
    """The part of the development that is late claims. Given alone, it moves the cost as well."""
    development_method: Literal["chain_ladder", "cape_cod"] | None = None
    """How the factors give each year's ultimate. With no stated factors, either method takes them from the triangle."""
    tail: Annotated[float, Field(ge=0.5, le=10)] | None = None
    """A factor on every year's cost, for development beyond the triangle or the stated factors."""
    large_loss_load: Annotated[Fraction, Field(ge=0)] | None = None
    """A load on the capped cost, which takes the place of the excess that was observed."""
    balance: bool = True
    """Whether the rates add up to the experience. Otherwise frequency or pure premium keeps its method's own level."""
    fade: Annotated[Fraction, Field(gt=0)] = 1
    """Each year's weight, as a share of the next year's."""
    exclude_years: Annotated[list[int], BeforeValidator(as_list)] = []
    """The years that get no weight. They still count in the link ratios."""
    exclude_links: Annotated[list[int], BeforeValidator(as_list)] = []
    """The years that play no part in the link ratios. They keep their weight."""

    def effective_in(self, year: int) -> date:
        """Return the first day of a tariff year's rates."""
        return date.fromisoformat(f"{year:04}-{self.effective}")

    @property
    def developments(self) -> tuple[StatedDevelopment | None, StatedDevelopment | None]:
        """Where the factors for claims and for cost come from. Late claims bring their cost with them."""
        cost = self.development
        if self.development_method and not (cost or self.count_development):
            cost = "chain_ladder"
        return self.count_development or (cost if cost == "chain_ladder" else None), cost

    @property
    def is_trended(self) -> bool:
        return bool(self.frequency_trend or self.severity_trend or self.severity_index)


class Pricing(Projection):
    """How past cost becomes next year's price.

    Premium = (pure premium × (1 + loading) + fixed expense) / (1 − expense ratio).
    """

    loading: Annotated[Fraction, Field(gt=-1)] = 0
    """The loading on the pure premium."""
    fixed_expense: Annotated[float, Field(ge=0)] = 0
    """The expense for each unit of exposure. For one that is for each policy, see [tariff.policy]."""
    expense_ratio: Annotated[float, Field(ge=0), AfterValidator(_leaves_something)] = 0
    """The share of the premium that goes to expenses."""
    minimum_premium: Annotated[float, Field(ge=0)] = 0
    """The least premium for a unit of exposure. Rounding never goes below it."""
    round_to: Annotated[float, Field(ge=1e-6)] | None = None
    """The step that the premium for a unit of exposure is rounded to. A half rounds up."""
    policy: PolicyCharges | None = None
    """The fee, the minimum and the rounding of a whole policy."""

    fixed: Annotated[list[Fixed], BeforeValidator(as_list)] = []
    """Relativities that are fixed by judgement, within the fit."""
    max_relativity_change: Annotated[Fraction, Field(ge=0)] | None = None
    """The most that a pure premium relativity may move against [current], or else the edition for the year before."""
    adjustments: Annotated[list[Adjustment], BeforeValidator(as_list)] = []
    """Judgements on relativities, after the fit."""
    rebalance: bool = True
    """Whether the base rate restores the total after `max_relativity_change` and the adjustments."""
    max_change: Annotated[Fraction, Field(ge=0)] | None = None
    """The most that a pure premium may move against the edition for the year before, beyond the whole book's move."""

    rate_changes: Annotated[list[RateChange], BeforeValidator(as_list), AfterValidator(_one_a_day)] = []
    """Past changes of the rates."""
    premium_trend: StatedTrend = 0.0
    """The yearly drift of the premium for the same risks at unchanged rates, such as 0.04, or "fit"."""
    full_credibility: Positive | None = None
    """The number of claims at which the indicated change has all the weight, such as 1082."""
    selected_change: PriceChange | None = None
    """The rate change that is decided on. The base rate is solved to give it."""
    selected_after_cap: bool = False
    """Whether `selected_change` is what renewals pay after `renewal_cap`, and not what the tariff asks of them."""
    renewal_cap: Annotated[float | list[float], BeforeValidator(_one_share_or_two)] | None = None
    """The share within which a renewal is held to its present premium, or the most down and the most up."""

    @property
    def projection(self) -> Projection:
        return Projection.model_construct(**{key: getattr(self, key) for key in Projection.model_fields})
