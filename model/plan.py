"""The settings of each stage. A stage is given its own and no others, so that its result can be remembered."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from ..portfolio.expressions.columns import Field
from ..portfolio.reading import fields_of_coordinates, policy_charges
from ..portfolio.sections.extracts import CurrentRates
from ..portfolio.sections.factors import Factor
from ..portfolio.sections.modelling import AnovaSettings, BonusMalus, Model, Smoothing, StatedPrior
from ..portfolio.sections.pricing import Fixed, Pricing, Projection, Retention
from ..portfolio.settings import Portfolio
from ..tariff.features import Feature, features_of, holdings_of
from .shape import Shape

MOST_CELLS = 100_000
"""A learned tariff with more cells than this publishes no rate table."""
NO_FREQUENCY = "With model.pure_premium set, the tariff has no frequency to set a policy's claims against."
"""Why a method for pure premium leaves no bonus-malus."""


@dataclass(frozen=True)
class Layout:
    """How the rows are put in cells."""

    shape: Shape
    factors: tuple[Feature, ...]
    holdings: tuple[Feature, ...]
    """For each cover that only some policies hold, the feature that says which do."""
    coordinates: Mapping[str, Sequence[Field]]
    """The columns of latitude and longitude, by each factor that has them."""

    @classmethod
    def of(cls, portfolio: Portfolio) -> Self:
        holdings = tuple(holdings_of(portfolio).values())
        return cls(Shape.of(portfolio), features_of(portfolio), holdings, fields_of_coordinates(portfolio))

    def with_bands(self, edges: Mapping[str, Sequence[float]]) -> Self:
        """Return the layout with other edges for some banded factors."""
        factors = (replace(factor, bands=tuple(edges.get(factor.name, factor.bands))) for factor in self.factors)
        return replace(self, factors=tuple(factors))


@dataclass(frozen=True)
class CoverScope:
    """The part of the book that a cover is priced on."""

    name: str
    """The cover's name, which is empty where the portfolio names none."""
    place: int | None
    """The cover's place in the portfolio file. None stands for the claims of all covers together."""
    holding: Feature | None
    """The feature that says which rows hold the cover. With None, all do."""
    factors: tuple[str, ...]
    window: int | None
    """How many years before the tariff's are read. With None, all are."""
    has_premium: bool
    is_alone: bool
    """Whether the book has no other cover."""

    @property
    def is_whole_policy(self) -> bool:
        """Whether this is the book's only cover, and every row holds it."""
        return self.is_alone and self.holding is None


@dataclass(frozen=True)
class FitSettings:
    """The settings that bear on one cover's base rates and relativities."""

    factors: Mapping[str, Factor]
    model: Model
    projection: Projection
    fixed: tuple[Fixed, ...]
    current: CurrentRates | None
    has_learned_terms: bool
    """Whether bands, pairs, maps or priors are learned. The factors are then ranked too."""
    has_deductible_or_limit: bool
    priors: Mapping[str, StatedPrior]
    """The stated priors, which `model.use_priors` may put to use."""
    has_all_claims: bool
    """Whether the cover has all the book's claims, which are what a stated prior's mean is about."""

    @classmethod
    def of(cls, portfolio: Portfolio, book: Portfolio, *, has_all_claims: bool) -> Self:
        """Return the settings of a `portfolio` that stands for one cover of the `book`."""
        return cls(
            {name: factor.as_fitted() for name, factor in portfolio.factors.items()},
            portfolio.model.model_copy(update={"anova": AnovaSettings(loss_weight=portfolio.model.anova.loss_weight)}),
            portfolio.tariff.projection,
            tuple(portfolio.tariff.fixed),
            portfolio.current.rates if portfolio.current else None,
            book.learns or portfolio.has_learned_terms,
            portfolio.has_deductible_or_limit,
            book.priors,
            has_all_claims,
        )

    @property
    def smoothing(self) -> Smoothing:
        return self.model.smoothing_used(has_learned_terms=self.has_learned_terms)

    @property
    def charged(self) -> list[str]:
        """The names of the factors that the tariff charges for."""
        return [name for name, factor in self.factors.items() if factor.charged]

    @property
    def binds_pure_premium(self) -> bool:
        """Whether the product of frequency and severity is fixed, put in order or drawn to today's rates."""
        has_direction = any(factor.direction for factor in self.factors.values())
        return bool(self.fixed) or has_direction or self.model.complement == "current"

    @property
    def frequency_prior(self) -> str | None:
        """The update whose stated prior the frequency's method takes, if it takes any."""
        return None if self.model.frequency == "buhlmann_straub" else "poisson_gamma"

    @property
    def states_a_cap(self) -> bool:
        """Whether the portfolio file says anything of large losses."""
        model = self.model
        return bool(model.large_loss_quantile or model.large_loss_amount) or self.projection.large_loss_load is not None

    @property
    def pairs(self) -> list[list[str]]:
        """The interactions that are named, or have been found."""
        return self.model.interactions if isinstance(self.model.interactions, list) else []

    def with_model(self, **keys: Any) -> Self:
        """Return the settings with some keys of `[model]` changed."""
        return replace(self, model=self.model.model_copy(update=keys))

    def with_projection(self, **keys: Any) -> Self:
        """Return the settings with some keys of the projection (development, trend and weights) changed."""
        return replace(self, projection=self.projection.model_copy(update=keys))


@dataclass(frozen=True)
class CoverPlan:
    """One cover's part of the book, and the settings that it is fitted with."""

    scope: CoverScope
    settings: FitSettings


@dataclass(frozen=True)
class FitPlan:
    """All that is settled before any rate level: the cells, and how each cover is fitted in them."""

    layout: Layout
    covers: tuple[CoverPlan, ...]
    pooled: CoverPlan
    """All claims as one cover, which a backtest compares with the sum of the covers."""
    auto_bands: tuple[str, ...]
    """The factors whose bands are yet to be learned."""

    @property
    def learns(self) -> bool:
        """Whether there are bands or pairs to find before the covers can be fitted."""
        return bool(self.auto_bands) or any(cover.settings.model.interactions == "auto" for cover in self.covers)

    def with_learned(self, edges: Mapping[str, Sequence[float]], pairs: Sequence[list[list[str]]]) -> Self:
        """Return the plan with these edges and each cover's pairs, in place of every "auto"."""
        covers = tuple(
            CoverPlan(cover.scope, cover.settings.with_model(interactions=cover_pairs))
            for cover, cover_pairs in zip(self.covers, pairs, strict=True)
        )
        pooled = CoverPlan(self.pooled.scope, self.pooled.settings.with_model(interactions=None))
        return type(self)(self.layout.with_bands(edges), covers, pooled, ())


@dataclass(frozen=True)
class OneWayPlan:
    """The settings for the estimates of one factor at a time, which are evidence beside the tariff."""

    scope: CoverScope
    lineages: Mapping[str, Sequence[str]]
    """Each factor's ancestors from the top, and then itself."""
    priors: Mapping[str, StatedPrior]
    anova: AnovaSettings

    @classmethod
    def of(cls, scope: CoverScope, portfolio: Portfolio) -> Self:
        lineages = {name: portfolio.lineage(name) for name in portfolio.factors}
        return cls(scope, lineages, portfolio.priors, portfolio.model.anova)


@dataclass(frozen=True)
class RateSettings:
    """The settings that turn expected cost into a price, for the policy's total or for one cover's share."""

    scope: CoverScope
    charged: tuple[str, ...]
    pricing: Pricing
    current: CurrentRates | None
    is_net: bool
    """Whether a premium is the cost of claims alone."""
    base_levels: Mapping[str, str]
    """The level that each factor is stated against, where the portfolio file names one."""

    @classmethod
    def of(cls, scope: CoverScope, portfolio: Portfolio) -> Self:
        current = portfolio.current.rates if portfolio.current else None
        base_levels = {
            name: factor.base for name, factor in portfolio.factors.items() if factor.base and factor.charged
        }
        pricing = portfolio.tariff.model_copy(update={"policy": policy_charges(portfolio)})
        return cls(scope, tuple(portfolio.charged), pricing, current, portfolio.is_net, base_levels)


@dataclass(frozen=True)
class RatePlan:
    """The settings of the rate level, for the policy's total and for each cover."""

    total: RateSettings
    covers: tuple[RateSettings, ...]
    window: int | None
    """The portfolio's `model.window`. It weighs the years of the total, even where a cover has another."""
    has_learned_terms: bool
    lineages: Mapping[str, Sequence[str]]
    """Each factor's ancestors from the top, and then itself."""
    retention: Retention | None

    @property
    def is_one_cover(self) -> bool:
        """Whether one cover is the whole policy."""
        return self.covers[0].scope.is_whole_policy

    def publishes(self, cells: int) -> bool:
        """Return whether a rate table of so many cells is published."""
        return cells <= MOST_CELLS or not self.has_learned_terms


@dataclass(frozen=True)
class BonusMalusPlan:
    """The `[bonus_malus]` section, if the portfolio has one, and the covers that it applies to."""

    section: BonusMalus | None
    covers: tuple[CoverScope, ...]
    """The covers whose claims count."""
    has_pure_premium_method: bool
    """Whether any of those covers is rated by `model.pure_premium`, and so has no frequency."""


@dataclass(frozen=True)
class Plan:
    """A portfolio's settings, dealt out to the stages."""

    fitting: FitPlan
    one_way: OneWayPlan
    """The one-way settings for the policy's total."""
    one_way_by_cover: tuple[OneWayPlan, ...]
    rates: RatePlan
    bonus_malus: BonusMalusPlan

    @classmethod
    def of(cls, portfolio: Portfolio) -> Self:
        layout = Layout.of(portfolio)
        covers = list(zip(_scopes(portfolio), portfolio.by_cover.values(), strict=True))
        whole = CoverScope("", None, None, tuple(portfolio.factors), None, layout.shape.premium, is_alone=True)
        pooled = portfolio.model_copy(update={"covers": None})
        fitting = FitPlan(
            layout,
            tuple(
                CoverPlan(scope, FitSettings.of(cover, portfolio, has_all_claims=scope.is_alone))
                for scope, cover in covers
            ),
            CoverPlan(whole, FitSettings.of(pooled, portfolio, has_all_claims=True)),
            tuple(name for name, factor in portfolio.factors.items() if factor.bands == "auto"),
        )
        by_cover = tuple(OneWayPlan.of(scope, cover) for scope, cover in covers)
        one_way = by_cover[0] if portfolio.is_one_cover else OneWayPlan.of(whole, portfolio)
        rates = RatePlan(
            RateSettings.of(whole, portfolio),
            tuple(RateSettings.of(scope, cover) for scope, cover in covers),
            portfolio.model.window,
            portfolio.has_learned_terms,
            {name: portfolio.lineage(name) for name in portfolio.factors},
            portfolio.retention,
        )
        counted = portfolio.bonus_malus.covers if portfolio.bonus_malus else None
        scopes = tuple(scope for scope, _ in covers if not counted or scope.name in counted)
        has_method = any(cover.model.pure_premium for scope, cover in covers if scope in scopes)
        return cls(fitting, one_way, by_cover, rates, BonusMalusPlan(portfolio.bonus_malus, scopes, has_method))


def _scopes(portfolio: Portfolio) -> list[CoverScope]:
    holdings = holdings_of(portfolio)
    covers = portfolio.by_cover
    return [
        CoverScope(
            name,
            place,
            holdings.get(name),
            tuple(cover.factors),
            cover.model.window,
            Shape.of(cover).premium,
            is_alone=len(covers) == 1,
        )
        for place, (name, cover) in enumerate(covers.items())
    ]
