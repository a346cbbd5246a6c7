"""The fit: from facts and settings to a tariff."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..estimators.projection import Trend
from ..portfolio.settings import Portfolio
from ..tariff.value import MEASURES, Loadings, Tariff
from .adjustments import YearFactors, stated_factors
from .covers import counted_histories
from .experience import FOLDS, Experience
from .facts import Facts
from .histories import Histories
from .measures import Measures, fit_measures
from .products import coordinates_in, products_of
from .selection import Selection, select

HIGH_DISPERSION = 5


class Split(NamedTuple):
    """What a backtest holds out of a fit, and then scores."""

    kind: str
    """year or policy."""
    key: int
    """The year, or the fold of the policies."""

    def __str__(self) -> str:
        return str(self.key) if self.kind == "year" else f"fifth {self.key + 1} of the policies"


@dataclass(frozen=True)
class TariffFit(Selection):
    """A tariff of one cover, or of a portfolio that has none, with how it was fitted."""

    measures: Measures
    has_policy_effects: bool
    first_dispersion: float | None
    """The dispersion that turned policies' effects on."""

    @cached_property
    def dispersion(self) -> float | None:
        """The dispersion of claim counts between policies, over the fitted years, where the book has both."""
        histories = self.measures.histories
        return self.first_dispersion or (histories.dispersion() if histories else None)

    @cached_property
    def histories(self) -> Histories | None:
        """Each policy's history over every year, those that the tariff leaves out too."""
        is_as_fitted = self.measures.year_factors.weight.all() and self.tariff.factors == [*self.portfolio.factors]
        if is_as_fitted or not self.measures.histories:
            return self.measures.histories
        return counted_histories(self.experience, self.tariff, self.portfolio)[1]


def fit(facts: Facts, portfolio: Portfolio, earlier: Tariff | None = None, split: Split | None = None) -> TariffFit:
    """Fit a tariff. `max_change` holds against the `earlier` one, and a backtest's `split` is held out.

    Unless the portfolio says, policies get effects of their own where a few of them hold most claims.
    """
    experience, year_factors, portfolio = training(facts, portfolio, split)
    has_effects, dispersion = portfolio.model.policy_effects, None
    measures = fit_measures(experience, portfolio, year_factors, has_policy_effects=bool(has_effects))
    if has_effects is None and measures.histories and (dispersion := measures.histories.dispersion()) > HIGH_DISPERSION:
        has_effects = True
        measures = fit_measures(experience, portfolio, year_factors, has_policy_effects=True)

    products = products_of(measures, portfolio)
    frequency, severity, pure = (products.get(measure) for measure in MEASURES)
    features, loadings = tuple(experience.features[name] for name in portfolio.charged), Loadings.of(portfolio.tariff)
    coordinates = sum(coordinates_in(experience, portfolio).values(), ())
    indicated = Tariff(year_factors.tariff_year, features, frequency, severity, pure, loadings, coordinates=coordinates)
    selection = select(indicated, earlier, facts, portfolio, experience)
    return TariffFit(
        **vars(selection), measures=measures, has_policy_effects=bool(has_effects), first_dispersion=dispersion
    )


def training(facts: Facts, portfolio: Portfolio, split: Split | None) -> tuple[Experience, YearFactors, Portfolio]:
    """Return the experience to fit, its years' factors, and the settings that it can bear.

    A year is predicted as `reprice --year` would. Policies are scored in their own years, and so with no trend.
    """
    experience = Experience.of(facts, portfolio)
    if split is None:
        return experience, stated_factors(facts, portfolio.tariff, experience), portfolio
    years, holders, year = experience.years, None, split.key if split.kind == "year" else facts.year
    is_read = (years < year) & (years >= year - (portfolio.model.window or year))
    if split.kind == "year":
        scored = facts.dates.accidents.get(year) if facts.dates else None
        facts, experience = facts.as_it_stood.get(year, facts), experience.as_it_stood.get(year, experience)
        year_factors = stated_factors(facts, portfolio.tariff, experience, before=year)
        year_factors = replace(year_factors, tariff_year=year, future=scored or year + 0.5)
    else:
        assert facts.buckets is not None
        holders, year_factors = facts.buckets % FOLDS != split.key, stated_factors(facts, portfolio.tariff, experience)
        year_factors = replace(year_factors, frequency_trend=Trend(0), severity_trend=Trend(0), index=None)
    year_factors, losses = year_factors.only(is_read), experience.losses
    with_claims = np.unique(losses.place[(losses.amount if experience.shape.amounts else losses.claims) > 0])
    no_trend = {"frequency_trend": 0, "severity_trend": 0}
    can_trend = split.kind == "year" and np.count_nonzero(year_factors.weight[with_claims]) >= 2
    unselected = {"max_change": None, "selected_change": None}
    pricing = portfolio.tariff.model_copy(update=unselected | ({} if can_trend else no_trend))
    return experience.only(is_read, holders), year_factors, portfolio.model_copy(update={"tariff": pricing})
