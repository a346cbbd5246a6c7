"""The fit: from one cover's experience and settings to its rates."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...estimators.joint.tariff import FittedRates
from ...estimators.losses.projection import Trend
from ...tariff.basis import Basis, ExperienceYear
from ...tariff.value import Cover, Tariff
from ..data.current import CurrentTariff
from ..data.experience import FOLDS, Experience
from ..methods.fitted_measures import FittedMeasures
from ..plan import FitSettings
from ..projection.year_factors import YearFactors, stated_factors
from .measures import fit_measures, refit_measures
from .tariff_tables import coordinates_in, rate_tables_of
from .uncharged import charged_rates

HIGH_DISPERSION = 5
"""Above this dispersion of claim counts, the claims are taken to cluster in a few policies."""


class Split(NamedTuple):
    """What a backtest holds out of a fit, and then scores."""

    kind: str
    """What is held out: "year" or "policy"."""
    key: int
    """The year, or the fold of the policies."""

    def __str__(self) -> str:
        return str(self.key) if self.kind == "year" else f"fifth {self.key + 1} of the policies"


@dataclass(frozen=True)
class Fitted:
    """One cover's rates, with the rows and the arrays that they came from."""

    experience: Experience
    settings: FitSettings
    measures: FittedMeasures
    has_policy_effects: bool
    first_dispersion: float | None
    """The dispersion that decided whether policies get effects of their own."""

    @cached_property
    def dispersion(self) -> float | None:
        """The dispersion of claim counts between policies, over the fitted years, where the book has both."""
        histories = (self.measures.usual or self.measures).histories
        return self.first_dispersion or (histories.dispersion() if histories else None)

    @property
    def usual(self) -> "Fitted":
        """The fit with frequency and severity, where a method for pure premium has taken their place."""
        return replace(self, measures=self.measures.usual) if self.measures.usual else self

    @cached_property
    def current(self) -> CurrentTariff | None:
        return CurrentTariff.of(self.settings.current, self.experience)

    @cached_property
    def charged_rates(self) -> dict[str, FittedRates]:
        """The rates by measure, with the uncharged factors averaged out."""
        return charged_rates(self.measures, self.settings)

    @cached_property
    def tariff(self) -> Tariff:
        """The indicated rates of a policy that has this cover alone, with no loading."""
        charged = self.settings.charged
        features = tuple(self.experience.features[name] for name in charged)
        coordinates = sum(coordinates_in(self.experience, charged).values(), ())
        cover = Cover("", 0, rate_tables_of(self.measures, charged, self.charged_rates))
        return Tariff(self.measures.year_factors.tariff_year, features, (cover,), coordinates=coordinates)

    @property
    def basis(self) -> Basis:
        """The years' weights and development, the trends and the dispersion that the rates rest on."""
        factors = self.measures.year_factors
        shape = self.experience.shape
        is_trended = self.settings.projection.is_trended
        years = tuple(
            ExperienceYear(
                int(year),
                float(factors.weight[place]),
                float(factors.count_development[place]) if shape.counts else None,
                float(factors.cost_development[place]) if shape.amounts else None,
                float(factors.past[place]) if is_trended else None,
                factors.departures.of_year(self.experience, place),
            )
            for place, year in enumerate(factors.years)
        )
        future = float(factors.future) if is_trended else None
        levels = tuple(zip(factors.years.tolist(), self.measures.frequency_levels.tolist(), strict=True))
        return Basis(years, factors.trend, future, self.dispersion, self.settings.smoothing, levels)


def fit(experience: Experience, settings: FitSettings, split: Split | None = None) -> Fitted:
    """Fit one cover, with any `split` of a backtest held out.

    Unless the settings say, policies get effects of their own where a few of them hold most claims.
    """
    experience, year_factors, settings = training(experience, settings, split)
    has_effects = settings.model.policy_effects
    dispersion = None
    measures = fit_measures(experience, settings, year_factors, has_policy_effects=bool(has_effects))
    if has_effects is None and measures.histories:
        dispersion = measures.histories.dispersion()
        if dispersion > HIGH_DISPERSION:
            has_effects = True
            measures = fit_measures(experience, settings, year_factors, has_policy_effects=True)
    return Fitted(experience, settings, measures, bool(has_effects), dispersion)


def with_method(fitted: Fitted, measure: str, method: str | None) -> Fitted:
    """Return a fit with another method for one measure. Its trends and its policies' effects stay as they were."""
    settings = fitted.settings.with_model(**{measure: method})
    measures = refit_measures(fitted.measures, settings, measure, has_policy_effects=fitted.has_policy_effects)
    return replace(fitted, settings=settings, measures=measures)


def training(
    experience: Experience, settings: FitSettings, split: Split | None
) -> tuple[Experience, YearFactors, FitSettings]:
    """Return the experience to fit, its years' factors, and the settings that it can bear.

    A year is predicted as `reprice --year` would. Policies are scored in their own years, and so with no trend.
    """
    if split is None:
        return experience, stated_factors(experience, settings), settings
    year = split.key if split.kind == "year" else experience.timing.year
    is_read = (experience.years < year) & (experience.years >= year - (settings.model.window or year))
    if split.kind == "year":
        holders = None
        accident_date = experience.timing.dates.accidents.get(year) if experience.timing.dates else None
        experience = experience.as_it_stood.get(year, experience)
        year_factors = stated_factors(experience, settings, before=year)
        year_factors = replace(year_factors, tariff_year=year, future=accident_date or year + 0.5)
    else:
        assert experience.buckets is not None
        holders = experience.buckets % FOLDS != split.key
        year_factors = stated_factors(experience, settings)
        year_factors = replace(year_factors, frequency_trend=Trend(0), severity_trend=Trend(0), index=None)
    year_factors = year_factors.only(is_read)
    losses = experience.losses
    years_with_claims = np.unique(losses.place[(losses.amount if experience.shape.amounts else losses.claims) > 0])
    if split.kind != "year" or np.count_nonzero(year_factors.weight[years_with_claims]) < 2:
        settings = settings.with_projection(frequency_trend=0, severity_trend=0)
    return experience.only(is_read, holders), year_factors, settings
