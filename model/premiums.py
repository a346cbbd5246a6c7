"""What the experience was charged, and what it would be charged at today's rates."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import coo_array

from ..estimators.inputs import Floats
from ..portfolio.months import in_years
from ..portfolio.pricing import Pricing, RateChange
from ..tariff import formula
from ..tariff.arrays import OnCells
from .current import CurrentTariff
from .experience import Experience
from .facts import ExposureRows


@dataclass(frozen=True)
class Premiums:
    """Each matrix has a row per cell and a column per year."""

    earned: coo_array | None
    """It is None where the current tariff stands in for a premium that the extract lacks."""
    on_level: coo_array

    @classmethod
    def of(cls, experience: Experience, pricing: Pricing, year: int, current: CurrentTariff | None) -> Self | None:
        earned, exposure = experience.sums.premium, experience.sums.exposure
        if earned.data.any():
            if not (changes := changes_made(pricing, year)):
                return cls(earned, earned)
            return cls(earned, experience.exposure_sums(_on_level(part.rows, changes) for part in experience.exposure))
        if current and not current.other_factors and exposure.data.any():
            rates = formula.product(current.product, "current", OnCells(experience.cells))
            return cls(None, coo_array((exposure.data * rates[exposure.row], exposure.coords), exposure.shape))
        return None


def changes_made(pricing: Pricing, year: int) -> list[RateChange]:
    """Return the rate changes that come before a tariff takes effect."""
    return [each for each in pricing.rate_changes if each.date < pricing.effective_in(year)]


def _on_level(rows: ExposureRows, changes: list[RateChange]) -> Floats | None:
    """Return each row's premium after the changes made since it was written. With no dates, writing is even."""
    if rows.premium is None:
        return None
    levels = np.cumprod([1, *(1 + each.change for each in changes)])
    if rows.rate_period is not None:
        return np.asarray(rows.premium * (levels[-1] / levels).take(np.minimum(rows.rate_period, len(changes))))
    edges = np.clip([0, *(in_years(each.date.toordinal()) - rows.year for each in changes), 1], 0, 1)
    return np.asarray(rows.premium * levels[-1] / (np.diff(edges) @ levels))
