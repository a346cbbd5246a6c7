"""The portfolio file's sections that choose how to estimate."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ...common.wording import quoted
from ..section import Fraction, Names, Positive, Section, Share, as_list

Smoothing = Literal["none", "plain", "learned"]
"""The priors that a fit gives its factors: unrelated levels, the same with smooth bands, or the likeliest of many."""


class AnovaSettings(Section):
    sample_size: Annotated[int, Field(ge=2)] = 5000
    min_claims: Annotated[int, Field(ge=1)] = 30
    loss_weight: Share = 0.5
    index_weight: Share = 0.5
    seed: int = 0


def _a_smoothing(value: object) -> object:
    if isinstance(value, bool) or value in ("plain", "learned"):
        return value
    raise ValueError('must be "plain", "learned", true or false')


def _auto_or_pairs(value: object) -> object:
    if value == "auto":
        return value
    pairs: list[Any] = value if isinstance(value, list) else [value]
    if not all(
        isinstance(each, list) and len(each) == 2 and all(isinstance(name, str) for name in each) for each in pairs
    ):
        raise ValueError('must be "auto", or a list of pairs of factors, such as [["age", "gender"]]')
    for first, second in pairs:
        if first == second or sum({first, second} == set(each) for each in pairs) > 1:
            raise ValueError(f"has {quoted(first)} and {quoted(second)} twice, or a factor with itself")
    return value


class Model(Section):
    window: Annotated[int, Field(ge=1)] | None = None
    severity: Literal["buhlmann_straub", "eb", "ceb"] = "buhlmann_straub"
    large_loss_quantile: Annotated[float, Field(gt=0, le=1)] | None = None
    large_loss_amount: Positive | None = None
    large_loss_credit: bool = True
    year_term: bool = True
    hindsight: bool = False
    complement: Literal["flat", "current"] = "flat"
    smoothing: Annotated[bool | Literal["plain", "learned"], BeforeValidator(_a_smoothing)] = True
    interactions: Annotated[Literal["auto"] | list[list[str]], BeforeValidator(_auto_or_pairs)] | None = None
    policy_effects: bool | None = None
    thin_below: Annotated[int, Field(ge=0)] | None = None
    anova: AnovaSettings = AnovaSettings()

    def smoothing_used(self, *, has_learned_terms: bool) -> Smoothing:
        """Return the priors that apply. `true`, the default, means learned ones wherever anything else is learned."""
        if self.smoothing is True:
            return "learned" if has_learned_terms else "plain"
        return self.smoothing or "none"

    @model_validator(mode="after")
    def _one_cap(self) -> Self:
        if self.large_loss_quantile is not None and self.large_loss_amount is not None:
            raise ValueError("takes large_loss_quantile or large_loss_amount, not both. In a scenario, false drops one")
        return self


class StatedPrior(Section):
    alpha: Positive | None = None
    beta: Positive | None = None
    mean: float | None = None
    prior_sd: Positive | None = None
    process_sd: Positive | None = None
    log_mean: float | None = None
    log_between: Annotated[float, Field(ge=0)] | None = None
    log_within: Positive | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        self._all_or_none("alpha", "beta")
        self._all_or_none("mean", "prior_sd", "process_sd")
        self._all_or_none("log_mean", "log_between", "log_within")
        return self


def _classes_or_top(value: object) -> object:
    if value == "top" or (type(value) is int and value >= 1):
        return value
    raise ValueError('must be a number of classes, or "top"')


class OwnScale(Section):
    """The insurer's bonus-malus scale: a table of transitions, or the rules that make one."""

    premiums: Annotated[list[Positive], Field(min_length=2, max_length=500)]
    transitions: list[list[int]] | None = None
    down: Annotated[int, Field(ge=1)] = 1
    up: Annotated[int | Literal["top"], BeforeValidator(_classes_or_top)] | None = None
    start: Annotated[int, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _moves_one_way(self) -> Self:
        if (self.transitions is None) == (self.up is None) or (self.up is None and self.down != 1):
            raise ValueError("takes either transitions, or the rules up and down")
        if self.start is not None and self.start >= len(self.premiums):
            raise ValueError(f"has start = {self.start}, but the classes are 0 to {len(self.premiums) - 1}")
        return self


Loss = Literal["quadratic", "exponential", "linex"]


class BonusMalus(Section):
    losses: Annotated[list[Loss], BeforeValidator(as_list), Field(min_length=1)] = ["quadratic", "exponential", "linex"]
    shapes: Annotated[list[float], BeforeValidator(as_list), Field(min_length=1)] | None = None
    loading: Annotated[Fraction, Field(gt=-1)] = 0
    rebalance: bool = False
    alpha: Positive | None = None
    beta: Positive | None = None
    years: Annotated[int, Field(ge=1, le=100)] = 10
    claims: Annotated[int, Field(ge=1, le=1000)] = 6
    min_factor: Annotated[float, Field(ge=0, le=1)] | None = None
    max_factor: Annotated[float, Field(ge=1)] | None = None
    scale: OwnScale | None = None
    covers: Names | None = None

    @model_validator(mode="after")
    def _prior_is_whole(self) -> Self:
        self._all_or_none("alpha", "beta")
        return self

    def tables(self, beta: float) -> list[tuple[Loss, float]]:
        """Each loss and shape. A shape's meaning and its bound go with beta, so the default ones are half of that."""
        shapes = self.shapes or [sign * float(f"{beta / 2:.2g}") for sign in (1, -1)]
        return list(
            dict.fromkeys((loss, 0 if loss == "quadratic" else shape) for loss in self.losses for shape in shapes)
        )
