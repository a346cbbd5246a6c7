"""The fit: from facts and settings to a tariff."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..estimators.projection import Trend
from ..estimators.tariff import Rates
from ..portfolio.errors import DataError
from ..portfolio.settings import Portfolio
from ..tariff.value import MEASURES, Loadings, Product, Tariff, Term
from .adjustments import YearFactors, stated_factors
from .current import CurrentTariff
from .experience import FOLDS, Experience
from .facts import Facts
from .histories import Histories
from .in_force import InForce, with_base_times
from .limits import Selection, limit_changes_of
from .measures import Measures, fit_measures
from .premiums import Premiums

HIGH_DISPERSION = 5
_NOTHING_TO_CHANGE = (
    "tariff.selected_change needs a tariff with a premium, and policies in force whose premium is known: from premium"
    " in [exposure], or from a [current] tariff that rates none but the portfolio's factors."
)


class Split(NamedTuple):
    """What a backtest holds out of a fit, and then scores."""

    kind: str
    """year or policy."""
    key: int
    """The year, or the fold of the policies."""

    def __str__(self) -> str:
        return str(self.key) if self.kind == "year" else f"fifth {self.key + 1} of the policies"


@dataclass(frozen=True)
class TariffFit:
    """A tariff, with what it was fitted to and how."""

    tariff: Tariff
    portfolio: Portfolio
    experience: Experience
    measures: Measures
    has_policy_effects: bool
    selection: Selection
    first_dispersion: float | None = None
    """The dispersion that turned policies' effects on."""
    current: CurrentTariff | None = None
    in_force: InForce | None = None
    scale: float = 1.0
    """The selected base rate over the indicated."""

    @cached_property
    def premiums(self) -> Premiums | None:
        return Premiums.of(self.experience, self.portfolio.tariff, self.tariff.year, self.current)

    @cached_property
    def dispersion(self) -> float | None:
        """The dispersion of claim counts between policies, over the fitted years, where the book has both."""
        histories = self.measures.histories
        return self.first_dispersion or (histories.dispersion() if histories else None)

    @cached_property
    def histories(self) -> Histories | None:
        """Each policy's history over every year, those that the tariff leaves out too."""
        if not (self.measures.histories and self.measures.frequency) or self.measures.year_factors.weight.all():
            return self.measures.histories
        return Histories.of(self.experience, self.measures.frequency.rates.of(self.experience.design))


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

    products = {measure: _product(experience.labels, rates) for measure, rates in measures.rates.items()}
    frequency, severity, pure = (products.get(measure) for measure in MEASURES)
    features, loadings = tuple(experience.features.values()), Loadings.of(portfolio.tariff)
    indicated = Tariff(year_factors.tariff_year, features, frequency, severity, pure, loadings)
    tariff, selection = limit_changes_of(indicated, earlier, portfolio.tariff.max_change, facts, experience)
    current, scale = CurrentTariff.of(portfolio, experience), 1.0
    in_force = None if split else InForce.of(facts, tariff, current)
    if (change := portfolio.tariff.selected_change) is not None:
        if not in_force:
            raise DataError(_NOTHING_TO_CHANGE)
        scale = in_force.scale_for(tariff, change)  # A limit's bounds move with the book, and so scale with the base.
        selected = with_base_times(indicated, scale)
        tariff, selection = limit_changes_of(selected, earlier, portfolio.tariff.max_change, facts, experience)
    found = measures, bool(has_effects), selection, dispersion, current, in_force, scale
    return TariffFit(tariff, portfolio, experience, *found)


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


def _product(labels: dict[str, list[str]], rates: Rates) -> Product:
    tables = {name: zip(levels, rates.relativities[name].tolist(), strict=True) for name, levels in labels.items()}
    return Product(float(rates.base), tuple(Term.of(name, dict(table)) for name, table in tables.items()))
