"""Each year's factors: what brings its experience to ultimate and to the tariff year, and how much it weighs."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ..estimators.inputs import Codes, Floats
from ..estimators.projection import Trend, chain_ladder
from ..portfolio.errors import DataError, SettingsError
from ..portfolio.levels import WHOLE_BOOK
from ..portfolio.pricing import Pricing
from ..portfolio.wording import counted, listing, percent
from .evidence import Evidence
from .experience import Experience, Sums, known
from .facts import Facts, Triangle

_IMMATURE = 0.8


@dataclass(frozen=True)
class YearFactors:
    """Each array has an entry per year of the experience."""

    years: Codes
    tariff_year: int
    weight: Floats
    count_development: Floats
    cost_development: Floats
    frequency_trend: Trend
    severity_trend: Trend

    def trended(self, trend: Trend) -> Floats:
        """Return the factors from the middle of each year to the middle of the tariff year."""
        return np.asarray((1.0 + trend.rate) ** (self.tariff_year - self.years))

    @property
    def counts(self) -> Floats:
        return self.count_development * self.trended(self.frequency_trend)

    @property
    def costs(self) -> Floats:
        return self.cost_development * self.trended(self.frequency_trend) * self.trended(self.severity_trend)

    def only(self, chosen: np.ndarray) -> Self:
        """Return these factors with weight on the chosen years alone. The latest of them has a weight of 1."""
        weight = self.weight * chosen
        return replace(self, weight=weight / (weight.max() or 1))


def stated_factors(facts: Facts, settings: Pricing, experience: Experience) -> YearFactors:
    """Return the factors that the settings give. A trend that is to be fitted starts at 0."""
    years, ages = experience.years, facts.latest_year - experience.years
    counts = settings.count_development or ("chain_ladder" if settings.development == "chain_ladder" else [])
    developments = []
    for measure, stated in enumerate((counts, settings.development or counts)):
        by_age = _chain_ladder(facts.triangle, measure) if stated == "chain_ladder" else np.array(stated, dtype=float)
        developments.append(np.append(by_age, 1)[np.clip(ages, 0, len(by_age))])
    trends = [Trend(0 if trend == "fit" else trend) for trend in (settings.frequency_trend, settings.severity_trend)]
    fading = settings.fade ** (years.max() - years).astype(float)
    if not experience.shape.counts:
        developments[0] = np.ones(len(years))
    elif not settings.development:  # Late claims bring their cost with them.
        developments[1] = developments[0]
    year_factors = YearFactors(years, facts.year, fading, developments[0], developments[1], trends[0], trends[1])
    year_factors = year_factors.only(~np.isin(years, settings.exclude_years))
    if not year_factors.weight.any():
        raise SettingsError(f"tariff.exclude_years leaves nothing to price: the window has {listing(years)}.")
    return year_factors


def _chain_ladder(triangle: Triangle | None, measure: int) -> Floats:
    """Return the factors to ultimate by age, for claims (measure 0) or for cost (1)."""
    if triangle and triangle.is_revalued.any():
        _, rows = np.unique(triangle.year, return_inverse=True)
        values = np.full((rows.max() + 1, triangle.age.max() + 1), np.nan)
        values[rows, triangle.age] = (triangle.claims, triangle.amount)[measure]
        if np.isfinite(values[:, 1:] + values[:, :-1]).any():
            return chain_ladder(values)
    raise DataError(
        "The chain ladder needs successive valuations a year apart, and no later file restates or adds to an earlier"
        " year's claims.\nKeep each year's claims extract as a file of its own, with id in [claims]. Or state the"
        " factors, as in development = [1.25, 1.05]."
    )


def describe_years(evidence: Evidence, settings: Pricing, experience: Experience, year_factors: YearFactors) -> None:
    shape, sums = experience.shape, experience.yearly
    rows = {name: getattr(year_factors, name) for name in ("weight", "count_development", "cost_development")}
    rows |= {name: year_factors.trended(getattr(year_factors, name)) for name in ("frequency_trend", "severity_trend")}
    evidence.add("year_factors", pd.DataFrame(rows | known(sums, shape) | {"experience_year": year_factors.years}))
    for measure, trend in (("frequency", year_factors.frequency_trend), ("severity", year_factors.severity_trend)):
        if stated := getattr(settings, f"{measure}_trend"):
            evidence.add_parameters(WHOLE_BOOK, measure, "trend", trend._asdict())
        if stated == "fit" and np.isfinite(trend.lower):
            interval = f"90% interval {trend.lower:+.1%} to {trend.upper:+.1%}"
            evidence.notice("fitted_trend", f"The {measure} trend is fitted as {trend.rate:+.2%} a year ({interval}).")
    if left_out := [year for year in year_factors.years if year in settings.exclude_years]:
        claims = f", with {counted(sums.claims[year_factors.weight == 0].sum(), 'claim')}" if shape.counts else ""
        evidence.notice("excluded_years", f"The tariff leaves out {listing(left_out)}{claims}.")
    has_frequency = shape.counts and shape.exposure
    for is_idle, key, instead in (
        (settings.frequency_trend == "fit" and not has_frequency, "frequency_trend", "severity_trend"),
        (settings.severity_trend and not shape.amounts, "severity_trend", "frequency_trend"),
        (isinstance(settings.development, list) and not shape.amounts, "development", "count_development"),
    ):
        if is_idle:
            evidence.notice("unused_setting", f"tariff.{key} has nothing to act on in this book. Use {instead}.")
    _point_out_immaturity(evidence, year_factors, sums)


def _point_out_immaturity(evidence: Evidence, year_factors: YearFactors, sums: Sums) -> None:
    """Give notice if the latest year, as adjusted, is well below the two before it, and by more than chance."""
    used = np.flatnonzero((year_factors.weight > 0) & (sums.exposure > 0))
    if len(used) < 2:
        return
    last, before = used[-1], used[-3:-1]
    claims = sums.claims[before].sum() * sums.exposure[last] / sums.exposure[before].sum()
    for name, totals, noise in (
        ("frequency", sums.claims * year_factors.counts, 1),
        ("cost per exposure", sums.cost * year_factors.costs, 3),
    ):
        usual = totals[before].sum() / sums.exposure[before].sum()
        share = totals[last] / sums.exposure[last] / usual if usual > 0 else 1
        if share < _IMMATURE and (1 - share) * np.sqrt(claims) > 3 * noise:
            evidence.notice(
                "immature_year",
                f"{year_factors.years[last]} looks immature: its {name} is {percent(share)} of that in"
                f" {listing(year_factors.years[before])}. Late claims would make rates too low. In [tariff],"
                " set development and count_development, or exclude_years.",
            )
            return
