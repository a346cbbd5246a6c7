"""What the experience was charged, and what it would be charged at today's rates."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import coo_array

from ...common.months import in_years
from ...estimators.basics.inputs import Floats
from ...portfolio.sections.pricing import Pricing, RateChange
from ...tariff import formula
from ...tariff.arrays import OnCells
from ...tariff.basis import TrendRates
from ..data.current import CurrentTariff
from ..data.experience import Experience
from ..data.facts import ExposureRows
from ..projection.trends import frequency_change, severity_change


@dataclass(frozen=True)
class Premiums:
    """The earned and the on-level premium. Each matrix has a row per cell and a column per year."""

    earned: coo_array | None
    """The premium as charged. It is None where the current tariff stands in for a premium that the extract lacks."""
    on_level: coo_array

    @classmethod
    def of(cls, experience: Experience, pricing: Pricing, year: int, current: CurrentTariff | None) -> Self | None:
        """Return the premiums from the extract, or else from the current tariff, or None if neither tells them."""
        earned = experience.sums.premium
        exposure = experience.sums.exposure
        if earned.data.any():
            if not (changes := changes_made(pricing, year)):
                return cls(earned, earned)
            return cls(earned, experience.exposure_sums(lambda rows: on_level(rows, changes)))
        if current and not current.other_factors and exposure.data.any():
            rates = formula.product(current.product, "current", OnCells(experience.cells))
            return cls(None, coo_array((exposure.data * rates[exposure.row], exposure.coords), exposure.shape))
        return None


def changes_made(pricing: Pricing, year: int) -> list[RateChange]:
    """Return the rate changes that come before a tariff takes effect."""
    return [change for change in pricing.rate_changes if change.date < pricing.effective_in(year)]


def net_trend(trend: TrendRates, pricing: Pricing, year: int) -> float:
    """Return the change in cost per exposure from the last rate change to the effective date, or over one year."""
    end = in_years(pricing.effective_in(year).toordinal())
    changes = changes_made(pricing, year)
    start = in_years(changes[-1].date.toordinal()) if changes else end - 1
    return float(frequency_change(trend, start, end) * severity_change(trend, start, end)) - 1


def on_level(rows: ExposureRows, changes: list[RateChange]) -> Floats | None:
    """Return each row's premium after the changes made since it was written. With no dates, writing is even."""
    if rows.premium is None:
        return None
    levels = np.cumprod([1, *(1 + made.change for made in changes)])
    if rows.written is not None:
        made_by_then = np.searchsorted([change.date.toordinal() for change in changes], rows.written, side="right")
        return np.asarray(rows.premium * (levels[-1] / levels).take(made_by_then))
    edges = np.clip([0, *(in_years(change.date.toordinal()) - rows.year for change in changes), 1], 0, 1)
    return np.asarray(rows.premium * levels[-1] / (np.diff(edges) @ levels))
