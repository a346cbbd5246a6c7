"""What the experience was charged, and what it would be charged at today's rates and at the tariff's dates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import coo_array

from ...common.errors import SettingsError
from ...common.months import in_years
from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio
from ...estimators.losses.projection import fit_trend
from ...portfolio.sections.pricing import Pricing, RateChange
from ...tariff.basis import TrendRates
from ..data.experience import Experience, over_years, scaled
from ..data.facts import ExposureRows
from ..projection.trends import frequency_change, severity_change
from ..projection.year_factors import accident_dates
from .on_level import on_level_factors


class PremiumPart(NamedTuple):
    """A part of the premium that has its own rate changes and its own trend."""

    of_rows: Callable[[ExposureRows], Floats | None] | None
    """Gives some rows' premium. With None, it is the whole of it."""
    pricing: Pricing


@dataclass(frozen=True)
class Premiums:
    """The earned, the on-level and the trended premium. Each matrix has a row per cell and a column per year."""

    earned: coo_array | None
    """The premium as charged. It is None where the current tariff stands in for a premium that the extract lacks."""
    on_level: coo_array
    trended: coo_array
    trend: float = 0.0
    """The yearly premium trend: the mean of the parts', by their premium."""

    @classmethod
    def as_charged(cls, experience: Experience, parts: Sequence[PremiumPart], weight: Floats) -> Self:
        """Return the premiums of the extract. A trend is fitted to the years that have `weight`."""
        on_level = [_on_level(experience, part) for part in parts]
        if not any(part.pricing.premium_trend for part in parts):
            total = _added(on_level)
            return cls(experience.sums.premium, total, total)
        past, future = accident_dates(experience, parts[0].pricing)
        trends = [_trend(experience, part, premium, weight) for part, premium in zip(parts, on_level, strict=True)]
        trended = [
            scaled(premium, (1 + trend) ** (future - past)) for premium, trend in zip(on_level, trends, strict=True)
        ]
        mean_trend = np.average(trends, weights=[premium.data.sum() for premium in on_level])
        return cls(experience.sums.premium, _added(on_level), _added(trended), float(mean_trend))

    @classmethod
    def at_current_rates(cls, experience: Experience, rates: Floats) -> Self:
        """Return the premiums that the current tariff gives, which has these `rates` by cell."""
        premium = scaled(experience.sums.exposure, 1.0, rates)
        return cls(None, premium, premium)


def _added(sums: Sequence[coo_array]) -> coo_array:
    return sums[0] if len(sums) == 1 else coo_array(sum(sums[1:], start=sums[0]))


def _on_level(experience: Experience, part: PremiumPart) -> coo_array:
    changes = changes_made(part.pricing, experience.timing.year)
    if not (changes or part.of_rows):
        return experience.sums.premium

    def of_rows(rows: ExposureRows) -> Floats | None:
        premium = part.of_rows(rows) if part.of_rows else rows.premium
        return None if premium is None else premium * on_level_factors(rows, changes, experience.shape)

    return experience.exposure_sums(of_rows)


def _trend(experience: Experience, part: PremiumPart, on_level: coo_array, weight: Floats) -> float:
    stated = part.pricing.premium_trend
    if stated != "fit":
        return stated
    drift = fitted_drift(experience, part.pricing, premium_levels(experience, on_level), weight)
    if drift is None:
        raise SettingsError('tariff.premium_trend is "fit", which takes two years that have premium. State the trend.')
    return drift


def premium_levels(experience: Experience, premium: coo_array) -> Floats:
    """Return an index of each year's premium for the same risks, or 0 for a year that cannot be compared.

    Each year is set against the last one that has a level, in the cells that both have. So a change of mix is no drift.
    """
    levels = np.zeros(len(experience.years))
    earlier: tuple[float, Floats, Floats] | None = None
    for place, is_year in enumerate(np.eye(len(levels)) if len(levels) > 1 else ()):
        exposure = over_years(experience.sums.exposure, is_year)
        rates = ratio(over_years(premium, is_year), exposure, otherwise=0)
        exposure = np.where((exposure > 0) & (rates > 0), exposure, 0)
        if earlier is None:
            levels[place] = float(exposure.any())
        else:
            earlier_level, earlier_exposure, earlier_rates = earlier
            weights = np.minimum(exposure, earlier_exposure)
            levels[place] = earlier_level * ratio(weights @ rates, weights @ earlier_rates, otherwise=0)
        if levels[place]:
            earlier = levels[place], exposure, rates
    return levels


def fitted_drift(experience: Experience, pricing: Pricing, levels: Floats, weight: Floats) -> float | None:
    """Return the yearly change of a line through the logs of the `levels`, if two years with `weight` have one."""
    volumes = np.sign(weight) * experience.yearly.exposure
    if np.count_nonzero((levels > 0) & (volumes > 0)) < 2:
        return None
    past, _ = accident_dates(experience, pricing)
    return fit_trend(past, levels, volumes / volumes.sum()).rate


def changes_made(pricing: Pricing, year: int) -> list[RateChange]:
    """Return the rate changes that come before a tariff takes effect."""
    return [change for change in pricing.rate_changes if change.date < pricing.effective_in(year)]


def net_trend(trend: TrendRates, premium_trend: float, pricing: Pricing, year: int) -> float:
    """Return the trend of cost over premium, from the last rate change to the effective date or in one year."""
    end = in_years(pricing.effective_in(year).toordinal())
    changes = changes_made(pricing, year)
    start = in_years(changes[-1].date.toordinal()) if changes else end - 1
    cost_change = frequency_change(trend, start, end) * severity_change(trend, start, end)
    return float(cost_change / (1 + premium_trend) ** (end - start)) - 1
