"""What each year of experience comes to at ultimate and at the tariff's dates. It outlasts the fit's own arrays."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ...estimators.basics.inputs import Floats
from ..methods.fitted_measures import FittedMeasures


class Costs(NamedTuple):
    """The weight, ultimates and trended ultimates of each year. Each array has an entry per year of the book."""

    weight: Floats
    ultimate_claims: Floats
    ultimate_cost: Floats
    trended_claims: Floats
    trended_cost: Floats

    @classmethod
    def of(cls, measures: FittedMeasures) -> Self:
        factors = measures.year_factors
        trended_claims = measures.ultimate_claims * factors.frequency_factors
        trended_cost = measures.ultimate_cost * factors.frequency_factors * factors.severity_factors
        return cls(factors.weight, measures.ultimate_claims, measures.ultimate_cost, trended_claims, trended_cost)

    def over(self, claims: Floats, cost: Floats) -> "Costs":
        """Return these costs with a book's earlier years put in front, given the totals of all its years.

        The earlier years have no weight, and stay as they were reported.
        """
        earlier = len(claims) - len(self.weight)
        return Costs(
            weight=np.append(np.zeros(earlier), self.weight),
            ultimate_claims=np.append(claims[:earlier], self.ultimate_claims),
            ultimate_cost=np.append(cost[:earlier], self.ultimate_cost),
            trended_claims=np.append(claims[:earlier], self.trended_claims),
            trended_cost=np.append(cost[:earlier], self.trended_cost),
        )

    @classmethod
    def total(cls, covers: Sequence[Self], weight: Floats) -> Self:
        """Return the sum of some covers' costs, with the years' weights as given."""
        figures = [
            (costs.ultimate_claims, costs.ultimate_cost, costs.trended_claims, costs.trended_cost) for costs in covers
        ]
        return cls(weight, *np.sum(figures, axis=0))
