"""Each year's factors: what brings its experience to ultimate and to the tariff's dates, and how much it weighs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Self

import numpy as np

from ...common.errors import SettingsError
from ...common.months import in_years
from ...common.wording import listing
from ...estimators.basics.inputs import Codes, Floats
from ...estimators.losses.projection import Trend
from ...portfolio.sections.pricing import Projection
from ...tariff.basis import TrendRates
from ..data.departures import Departures
from ..data.experience import Experience
from ..data.facts import Dates
from ..plan import FitSettings
from .development import Development
from .to_ultimate import to_ultimate
from .trends import frequency_change, severity_change


@dataclass(frozen=True)
class YearFactors:
    """The weight, development and trend of each year of experience.

    Each array has an entry per year. Dates are decimal years, such as 2026.5.
    """

    years: Codes
    tariff_year: int
    weight: Floats
    count_development: Floats
    cost_development: Floats
    frequency_trend: Trend
    severity_trend: Trend
    past: Floats
    """Each year's mean accident date."""
    future: float
    """The mean accident date of the policies that the tariff is for."""
    index: Mapping[int, float] | None = None
    """The cost level by year, from `tariff.severity_index`."""
    development: Development | None = None
    """The triangles, where the chain ladder is used."""
    departures: Departures = field(default_factory=Departures)
    """How far the levels of `model.development_by` develop otherwise than the book."""
    event_development: Floats | float = 1.0
    """The factor that takes the cost of each year's events to ultimate. They get no late claims."""
    capped_growth: Floats | None = None
    """Where the triangle is of capped claims, the growth of each year's mean claim, which no cap may take off again."""

    @property
    def trend(self) -> TrendRates:
        index = tuple((self.index or {}).items())
        return TrendRates(float(self.frequency_trend.rate), float(self.severity_trend.rate), index)

    @property
    def frequency_factors(self) -> Floats:
        """Each year's frequency trend factor, from its accidents to the tariff's."""
        return frequency_change(self.trend, self.past, self.future)

    @property
    def severity_factors(self) -> Floats:
        """Each year's severity trend factor, from its accidents to the tariff's."""
        return severity_change(self.trend, self.past, self.future)

    @property
    def counts(self) -> Floats:
        """The factor that develops and trends each year's number of claims."""
        return self.count_development * self.frequency_factors

    @property
    def costs(self) -> Floats:
        """The factor that develops and trends each year's cost."""
        return self.cost_development * self.frequency_factors * self.severity_factors

    def only(self, chosen: np.ndarray) -> Self:
        """Return these factors with weight on the chosen years alone. The latest of them has a weight of 1."""
        weight = self.weight * chosen
        return replace(self, weight=weight / (weight.max() or 1))


def stated_factors(experience: Experience, fit_settings: FitSettings, before: int | None = None) -> YearFactors:
    """Return the factors that the settings give. A trend that is to be fitted starts at 0.

    The chain ladder reads the years `before` one: by default, before the tariff year.
    """
    settings = fit_settings.projection
    years = experience.years
    timing = experience.timing
    frequency = Trend(0 if settings.frequency_trend == "fit" else settings.frequency_trend)
    severity = Trend(0 if settings.severity_trend == "fit" else settings.severity_trend)
    past, future = accident_dates(experience, settings)
    year_factors = YearFactors(
        years,
        timing.year,
        settings.fade ** (years.max() - years).astype(float),
        np.ones(len(years)),
        np.ones(len(years)),
        frequency,
        severity,
        past,
        future,
        settings.severity_index,
    ).only(~np.isin(years, settings.exclude_years))
    if not year_factors.weight.any():
        raise SettingsError(f"tariff.exclude_years leaves nothing to price: the window has {listing(years)}.")
    first = min(settings.severity_index or [0])
    if lacking := listing(years[(years < first) & (year_factors.weight > 0)]):
        raise SettingsError(
            f"tariff.severity_index starts in {first}, and has no level for {lacking}. Add that, or leave the"
            " experience out with model.window or tariff.exclude_years."
        )

    def cost_level(accident_years: Codes) -> Floats:
        return severity_change(year_factors.trend, accident_years.astype(float) + 0.5, year_factors.future)

    developed = to_ultimate(experience, fit_settings, before or timing.year, cost_level)
    tail = settings.tail or 1
    return replace(
        year_factors,
        count_development=developed.claims,
        cost_development=developed.cost * tail,
        development=developed.development,
        departures=developed.departures,
        event_development=developed.events * tail,
        capped_growth=developed.cost / developed.claims if developed.is_capped else None,
    )


def accident_dates(experience: Experience, settings: Projection) -> tuple[Floats, float]:
    """Return the mean accident date of each year of experience, and that of the policies that the tariff is for.

    With no dates, a year of policies is measured by its writing, as the tariff's is. A calendar year's accidents are
    in its own middle, and so half a term further from the tariff's.
    """
    timing = experience.timing
    accidents = timing.dates.accidents if timing.dates else {}
    past = np.array([accidents.get(year, year + 0.5) for year in experience.years.tolist()])
    future = future_accident_date(settings.effective_in(timing.year), timing.dates)
    return past, future + experience.shape.term / 2 if experience.shape.is_by_calendar_year else future


def future_accident_date(effective: date, dates: Dates | None) -> float:
    """Return the mean accident date, if the book's last year of policies renews on the same days and terms."""
    start = in_years(effective.toordinal())
    if not (dates and dates.written):
        return start + 0.5

    def renewal(day: date) -> float:
        is_next_year = (day.month, day.day) < (effective.month, effective.day)
        year = effective.year + 1 if is_next_year else effective.year
        return in_years(date(year, day.month, 1).toordinal() + day.day - 1)

    starts = np.array(list(map(renewal, dates.written)))
    if dates.are_cut_at_new_year:  # The rows that start later in the year are yearly policies' first parts.
        return float(np.average(starts, weights=(starts % 1 > 0) * dates.exposure / dates.lag)) + 0.5
    return float(np.average(starts + dates.lag, weights=dates.exposure))
