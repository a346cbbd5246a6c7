"""What each year of experience comes to at ultimate and at the tariff's dates. It outlasts the fit's own arrays."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ...estimators.basics.inputs import Floats
from .measures import FittedMeasures


class Costs(NamedTuple):
    """Each array has an entry per year of the book."""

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
        """Return them for a book with earlier years too, given each year's totals. Those stay as they were reported."""
        count = len(claims) - len(self.weight)
        earlier = np.zeros(count), claims[:count], cost[:count], claims[:count], cost[:count]
        return Costs(*map(np.append, earlier, self))

    @classmethod
    def total(cls, covers: Sequence[Self], weight: Floats) -> Self:
        return cls(weight, *np.sum([costs[1:] for costs in covers], axis=0))
