"""What a fit gives for frequency, severity and pure premium: their rates, and the ultimates behind them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from ...estimators.basics.inputs import Floats
from ...estimators.joint.cycle import Fit
from ...estimators.joint.tariff import FittedRates
from ...estimators.priors.surfaces import Surface
from ..data.experience import Experience
from ..data.histories import Histories
from ..projection.year_factors import YearFactors
from .severity import Capping


@dataclass(frozen=True)
class FittedMeasure:
    """One measure's fitted rates, and what its exhibits need of the fit."""

    rates: FittedRates
    fit: Fit
    weights: Floats
    """A weight per cell. Each factor's relativities have a mean of 1 under these."""
    year_term: Floats
    """Each year's own level, which is kept out of the relativities. It is 1 where none is fitted."""
    capping: Capping | None = None
    dispersion: float | None = None
    """The dispersion that is left under policies' effects."""
    exposure: coo_array | None = None
    """The exposure by cell and year, with the weights that policies' effects leave it."""
    damping: Floats | None = None
    """Each policy's weight under policies' effects."""
    own_base: float | None = None
    """The base rate at the method's own level, for the claims that it was fitted to."""
    balanced_base: float | None = None
    """Where the rates keep the method's own level, the base rate at which they would add up to the experience."""


class YearlyLevels(NamedTuple):
    """What a trend is fitted to: each year's developed level against the tariff, and the precision of its log."""

    levels: Floats
    precisions: Floats


@dataclass(frozen=True, eq=False)
class FittedMeasures:
    """The fits of frequency, severity and pure premium, and the ultimates that they balance to.

    A measure is None where it cannot be estimated. Pure premium is fitted where it has a method or no counts.
    """

    experience: Experience
    year_factors: YearFactors
    frequency: FittedMeasure | None
    severity: FittedMeasure | None
    pure_premium: FittedMeasure | None
    ultimate_claims: Floats
    """Each year's ultimate number of claims, before any trend."""
    ultimate_cost: Floats
    expected_cost: float
    """What balanced rates add up to: the weighted, trended ultimates, with any load in place of the large losses."""
    fitted_to: dict[str, YearlyLevels] = field(default_factory=dict)
    """The yearly levels that each fitted trend runs through, by measure."""
    usual: "FittedMeasures | None" = None
    """Where pure premium has a method of its own, the measures that it takes the place of."""

    @property
    def rates(self) -> dict[str, FittedRates]:
        """The rates by measure. Where frequency and severity are both fitted, pure premium is their product."""
        measures = {"frequency": self.frequency, "severity": self.severity, "pure_premium": self.pure_premium}
        rates = {name: measure.rates for name, measure in measures.items() if measure}
        if self.frequency and self.severity:
            rates["pure_premium"] = self.frequency.rates * self.severity.rates
        return rates

    def map_of(self, measure: str, factor: str, charged: Mapping[str, FittedRates]) -> Floats:
        """Return the relativity of a new place in each square of a factor's grid, given the `charged` rates."""
        if measure == "pure_premium" and not self.pure_premium:
            return self.map_of("frequency", factor, charged) * self.map_of("severity", factor, charged)
        fitted = getattr(self, measure)
        grid = self.experience.grids[factor]
        assert grid
        learned = fitted.fit.factors[factor].learned
        if learned and isinstance(learned.prior, Surface):
            return np.exp(learned.prior.squares(np.log(charged[measure].relativities[factor])))
        return np.ones((len(grid.latitudes) - 1, len(grid.longitudes) - 1))

    @property
    def frequency_levels(self) -> Floats:
        """Each year's reported frequency over the tariff's: from its development, trend and year term, or 0."""
        year_term = self.frequency.year_term if self.frequency else 1
        return np.asarray(np.sign(self.year_factors.weight) * year_term / self.year_factors.counts)

    @cached_property
    def evened(self) -> Experience:
        """What the relativities were fitted to: the ordinary claims, as if every level developed as the book does."""
        return self.year_factors.departures.evened(self.experience.ordinary)

    @cached_property
    def histories(self) -> Histories | None:
        """Each policy's claims and expected claims over the fitted years, where the book has both."""
        has_claims = self.experience.ordinary.yearly.claims @ self.year_factors.weight > 0
        if not (self.experience.has_histories and self.frequency and has_claims):
            return None
        frequencies = self.frequency.rates.of(self.experience.design)
        return Histories.of(self.evened, frequencies, self.year_factors.weight, self.frequency_levels)
