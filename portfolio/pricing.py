"""The portfolio file's [tariff] section: from past cost to next year's price."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from .section import Fraction, Name, Positive, Section, as_list, not_a_percentage


def _rate_or_fit(value: object) -> object:
    if value == "fit":
        return value
    if isinstance(value, bool) or not isinstance(value, int | float) or not value > -1 or value == 1:
        if isinstance(value, int | float) and abs(value) >= 1:
            raise ValueError(f"is {value:g}, which would mean {value:.0%}. For {value:g}%, write {value / 100:g}")
        raise ValueError('must be a yearly rate, such as 0.05 for 5%, or "fit"')
    return not_a_percentage(float(value))


def _factors_or_chain_ladder(value: object) -> object:
    if value == "chain_ladder":
        return value
    if not all(type(each) in (int, float) and 0 < each < 1000 for each in as_list(value)):
        raise ValueError('must be factors above 0, the latest year\'s first, such as [1.25, 1.05]; or "chain_ladder"')
    return as_list(value)


def _leaves_something(ratio: float) -> float:
    if ratio >= 1:
        example = ratio / 100 if 1 < ratio < 100 else 0.25
        raise ValueError(f"is {ratio:g}, which leaves nothing for claims. For {example:.0%}, write {example:g}")
    return ratio


Trend = Annotated[float | Literal["fit"], BeforeValidator(_rate_or_fit)]
Development = Annotated[list[float] | Literal["chain_ladder"], BeforeValidator(_factors_or_chain_ladder)]


class Fixed(Section):
    factor: Name
    level: Annotated[Name, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
    relativity: Positive
    reason: Name


class Pricing(Section):
    frequency_trend: Trend = 0.0
    severity_trend: Trend = 0.0
    development: Development | None = None
    count_development: Development | None = None
    fade: Annotated[Fraction, Field(gt=0)] = 1
    exclude_years: Annotated[list[int], BeforeValidator(as_list)] = []

    loading: Annotated[Fraction, Field(gt=-1)] = 0
    fixed_expense: Annotated[float, Field(ge=0)] = 0
    expense_ratio: Annotated[float, Field(ge=0), AfterValidator(_leaves_something)] = 0
    minimum_premium: Annotated[float, Field(ge=0)] = 0
    round_to: Annotated[float, Field(ge=1e-6)] | None = None

    fixed: Annotated[list[Fixed], BeforeValidator(as_list)] = []
    max_change: Annotated[Fraction, Field(ge=0)] | None = None
