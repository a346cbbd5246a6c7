"""What each year of experience comes to at ultimate and at the tariff's dates. It outlasts the fit's own arrays."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ..estimators.inputs import Floats
from ..portfolio.months import in_years
from .fitting import TariffFit
from .premiums import changes_made


class Costs(NamedTuple):
    """Each array has an entry per year of the book."""

    weight: Floats
    ultimate_claims: Floats
    ultimate_cost: Floats
    trended_claims: Floats
    trended_cost: Floats
    net_trend: float
    """From the last rate change to the effective date, or over one year."""

    @classmethod
    def of(cls, fit: TariffFit) -> Self:
        measures, settings, year = fit.measures, fit.portfolio.tariff, fit.tariff.year
        factors, end, changes = (
            measures.year_factors,
            in_years(settings.effective_in(year).toordinal()),
            changes_made(settings, year),
        )
        start = in_years(changes[-1].date.toordinal()) if changes else end - 1
        claims, cost = measures.ultimate_claims, measures.ultimate_cost
        trended = claims * factors.frequency_factors, cost * factors.frequency_factors * factors.severity_factors
        trend = float(factors.frequency_between(start, end) * factors.severity_between(start, end)) - 1
        return cls(factors.weight, claims, cost, *trended, trend)

    def over(self, claims: Floats, cost: Floats) -> "Costs":
        """Return them for a book with earlier years too, given each year's totals. Those stay as they were reported."""
        count = len(claims) - len(self.weight)
        earlier = np.zeros(count), claims[:count], cost[:count], claims[:count], cost[:count]
        weight, claims, cost, trended_claims, trended_cost = map(np.append, earlier, self[:-1])
        return Costs(weight, claims, cost, trended_claims, trended_cost, self.net_trend)

    @classmethod
    def total(cls, covers: Sequence[Self], weight: Floats) -> Self:
        sizes = np.array([max(weight @ each.trended_cost, 0) for each in covers])
        trend = np.average([each.net_trend for each in covers], weights=sizes if sizes.any() else None)
        claims, cost, trended_claims, trended_cost = np.sum([each[1:-1] for each in covers], axis=0)
        return cls(weight, claims, cost, trended_claims, trended_cost, float(trend))
