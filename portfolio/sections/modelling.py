"""The portfolio file's sections that choose how to estimate."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ...common.wording import quoted
from ..section import Fraction, Name, Names, Positive, Section, Share, as_list

LARGE_LOSS_QUANTILE = 0.99
"""The quantile at which claims are capped, unless the portfolio says."""
Smoothing = Literal["none", "plain", "learned"]
"""The priors that a fit gives its factors: unrelated levels, the same with smooth bands, or an average of many."""
FrequencyMethod = Literal["poisson_gamma", "buhlmann_straub", "ceb"]
SeverityMethod = Literal["buhlmann_straub", "bayes", "bayes_balanced", "cb", "eb", "eb_balanced", "ceb"]
PurePremiumMethod = Literal["buhlmann_straub", "normal_normal"]


class AnovaSettings(Section):
    """The one-way ANOVA of log claims, which is evidence beside the tariff."""

    sample_size: Annotated[int, Field(ge=2)] = 5000
    """The most log claims to draw from each level."""
    min_claims: Annotated[int, Field(ge=1)] = 30
    """A level with fewer log claims than this gets the collective mean."""
    loss_weight: Share = 0.5
    """The weight that balanced loss gives to the observed means, in the estimates and in the tariff."""
    index_weight: Share = 0.5
    """The weight that the Index gives to location."""
    seed: int = 0
    """The seed of the draw for the balanced sample."""


def _a_smoothing(value: object) -> object:
    if isinstance(value, bool) or value in ("plain", "learned"):
        return value
    raise ValueError('must be "plain", "learned", true or false')


def _auto_or_pairs(value: object) -> object:
    if value == "auto":
        return value
    pairs: list[Any] = value if isinstance(value, list) else [value]
    if not all(
        isinstance(pair, list) and len(pair) == 2 and all(isinstance(name, str) for name in pair) for pair in pairs
    ):
        raise ValueError('must be "auto", or a list of pairs of factors, such as [["age", "gender"]]')
    for first, second in pairs:
        if first == second or sum({first, second} == set(pair) for pair in pairs) > 1:
            raise ValueError(f"has {quoted(first)} and {quoted(second)} twice, or a factor with itself")
    return value


class Model(Section):
    """How the relativities are estimated."""

    window: Annotated[int, Field(ge=1)] | None = None
    """How many years of experience to read. Default: all."""
    frequency: FrequencyMethod | None = None
    """The tariff's method for frequency. Default: "poisson_gamma", where the book has exposure and counts."""
    severity: SeverityMethod = "buhlmann_straub"
    """The tariff's method for severity: Bühlmann-Straub on the claims, or a method of the ANOVA on their logs."""
    pure_premium: PurePremiumMethod | None = None
    """A method for each level's yearly cost, as one measure in place of frequency times severity."""
    use_priors: bool = False
    """Whether the stated [priors] drive the tariff. A method that takes no prior ignores this."""
    development_by: Name | None = None
    """A factor whose levels report at different speeds. Each gets its own link ratios, as far as credible."""
    large_loss_quantile: Annotated[float, Field(gt=0, le=1)] | None = None
    """The quantile at which the severity fit caps claims. Default: 0.99, unless `large_loss_amount` is given."""
    large_loss_amount: Positive | None = None
    """The amount at which the severity fit caps claims, in place of a quantile."""
    large_loss_credit: bool = True
    """Whether a level pays for really having more large losses."""
    year_term: bool = True
    """Whether each year gets a level of its own, which keeps inflation out of the relativities."""
    hindsight: bool = False
    """Whether the tariff for a past year reads claims that were valued later."""
    complement: Literal["flat", "current"] = "flat"
    """What a thin level leans on: a relativity of 1, or the one in [current]."""
    smoothing: Annotated[bool | Literal["plain", "learned"], BeforeValidator(_a_smoothing)] = True
    """Which priors the factors get.

    "plain" lets neighbouring bands borrow from each other, "learned" averages many priors, and false gives no
    borrowing. true means "learned" where bands, pairs or maps are learned, and otherwise "plain".
    """
    interactions: Annotated[Literal["auto"] | list[list[str]], BeforeValidator(_auto_or_pairs)] | None = None
    """Pairs of factors to rate together, such as [["age", "gender"]], or "auto" to find them. Default: none."""
    policy_effects: bool | None = None
    """Whether policies with many claims get less weight. Default: where a few policies hold most claims."""
    thin_below: Annotated[int, Field(ge=0)] | None = None
    """With fewer claims than this, a factor counts only as far as it is beyond chance.

    Default: 1082 for one of several covers, and otherwise 0.
    """
    anova: AnovaSettings = AnovaSettings()
    """The one-way ANOVA of log claims."""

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
    """A prior for one factor's estimates, and with `use_priors` for its tariff. Each method's keys go together."""

    alpha: Positive | None = None
    """For Poisson/gamma, the gamma prior's shape. alpha / beta is the claims for a unit of exposure."""
    beta: Positive | None = None
    """For Poisson/gamma, the gamma prior's rate."""
    mean: float | None = None
    """For normal/normal, the cost of a unit of exposure."""
    prior_sd: Positive | None = None
    """For normal/normal, the standard deviation between the levels' true costs."""
    process_sd: Positive | None = None
    """For normal/normal, the standard deviation of one unit of exposure's cost."""
    log_mean: float | None = None
    """For the ANOVA, the mean log claim."""
    log_between: Annotated[float, Field(ge=0)] | None = None
    """For the ANOVA, the variance between the levels' mean log claims."""
    log_within: Positive | None = None
    """For the ANOVA, the variance of log claims within a level."""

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
    """The insurer's bonus-malus scale: a table of transitions, or the rules that make one. Classes count from 0."""

    premiums: Annotated[list[Positive], Field(min_length=2, max_length=500)]
    """Each class's premium."""
    transitions: list[list[int]] | None = None
    """For each class, the next class after 0, 1, 2 or more claims. It takes the place of `down` and `up`."""
    down: Annotated[int, Field(ge=1)] = 1
    """How many classes a claim-free year moves a policy towards the cheap end."""
    up: Annotated[int | Literal["top"], BeforeValidator(_classes_or_top)] | None = None
    """How many classes each claim moves a policy towards the dear end, or "top" for all the way."""
    start: Annotated[int, Field(ge=0)] | None = None
    """The class of a new policy."""

    @model_validator(mode="after")
    def _moves_one_way(self) -> Self:
        if (self.transitions is None) == (self.up is None) or (self.up is None and self.down != 1):
            raise ValueError("takes either transitions, or the rules up and down")
        if self.start is not None and self.start >= len(self.premiums):
            raise ValueError(f"has start = {self.start}, but the classes are 0 to {len(self.premiums) - 1}")
        return self


Loss = Literal["quadratic", "exponential", "linex"]


class BonusMalus(Section):
    """The bonus-malus tables, and a policy's own factor."""

    losses: Annotated[list[Loss], BeforeValidator(as_list), Field(min_length=1)] = ["quadratic", "exponential", "linex"]
    """The loss functions to make tables for. The first gives a policy's own factor."""
    shapes: Annotated[list[float], BeforeValidator(as_list), Field(min_length=1)] | None = None
    """The shapes of the exponential and LINEX losses. Default: plus and minus half of beta."""
    loading: Annotated[Fraction, Field(gt=-1)] = 0
    """A loading on the tables' rates."""
    rebalance: bool = False
    """Whether to scale each table so that the book's mean rate is 1, before the loading."""
    alpha: Positive | None = None
    """The shape of a stated gamma prior of policies' frequencies. It needs `beta`. Default: fitted."""
    beta: Positive | None = None
    """The rate of that stated prior."""
    years: Annotated[int, Field(ge=1, le=100)] = 10
    """The most years of history that a table has."""
    claims: Annotated[int, Field(ge=1, le=1000)] = 6
    """The most claims that a table has."""
    min_factor: Annotated[float, Field(ge=0, le=1)] | None = None
    """The least that a policy's own factor may be."""
    max_factor: Annotated[float, Field(ge=1)] | None = None
    """The most that a policy's own factor may be."""
    scale: OwnScale | None = None
    """The insurer's own scale of classes."""
    covers: Names | None = None
    """The covers whose claims count. Default: all."""

    @model_validator(mode="after")
    def _prior_is_whole(self) -> Self:
        self._all_or_none("alpha", "beta")
        return self

    def tables(self, beta: float) -> list[tuple[Loss, float]]:
        """Return each table's loss and shape. A shape's meaning goes with beta, so by default it is half of that."""
        shapes = self.shapes or [sign * float(f"{beta / 2:.2g}") for sign in (1, -1)]
        return list(
            dict.fromkeys((loss, 0 if loss == "quadratic" else shape) for loss in self.losses for shape in shapes)
        )
