"""What each year's claims and cost come to, and the total that the base rates must add up to."""

from typing import NamedTuple

import numpy as np

from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio, total_by
from ...estimators.losses.projection import cape_cod
from ...portfolio.sections.pricing import Projection
from ..data.experience import Experience, over_cells
from ..projection.year_factors import YearFactors
from .fitted_measures import FittedMeasure
from .severity import excess_as_reported


class Ultimates(NamedTuple):
    """Each year's ultimate claims and cost, before any trend, and what the rates are to cover."""

    claims: Floats
    cost: Floats
    expected_cost: float
    """The weighted and trended cost, with any load in place of the large losses."""


def ultimates_of(
    experience: Experience,
    settings: Projection,
    factors: YearFactors,
    frequency: FittedMeasure | None,
    severity: FittedMeasure | None,
    pure: FittedMeasure | None,
) -> Ultimates:
    """Return the ultimates. An event gets no late claims, plays no part in Cape Cod, and is not capped or loaded."""
    ordinary = experience.ordinary.yearly
    cost_trend = factors.frequency_factors * factors.severity_factors

    def developed(reported: Floats, *, is_cost: bool) -> Floats:
        development = factors.cost_development if is_cost else factors.count_development
        if settings.development_method != "cape_cod":
            return reported * development
        trend = cost_trend if is_cost else factors.frequency_factors
        measures = [frequency, severity, pure] if is_cost else [frequency]
        expected, departure = _expected(experience, factors, measures, is_cost=is_cost)
        return cape_cod(reported * trend, expected, development * departure, factors.weight) / trend

    claims = developed(ordinary.claims, is_cost=False) + (experience.yearly.claims - ordinary.claims)
    events = (experience.yearly.cost - ordinary.cost) * factors.event_development
    cost = charged = developed(ordinary.cost, is_cost=True) + events
    if settings.large_loss_load is not None and severity and severity.capping:
        sizes = severity.capping.sizes
        claims_departure, cost_departure = factors.departures.at(experience, sizes.cell, sizes.year)
        excess = excess_as_reported(severity.capping, experience, factors) * claims_departure / cost_departure
        capped = ordinary.cost - ratio(total_by(sizes.year, excess, len(cost)), factors.weight, otherwise=0)
        charged = developed(capped, is_cost=True) * (1 + settings.large_loss_load) + events
    return Ultimates(claims, cost, float(factors.weight @ (charged * cost_trend)))


def _expected(
    experience: Experience, factors: YearFactors, measures: list[FittedMeasure | None], *, is_cost: bool
) -> tuple[Floats, Floats]:
    """Return what the measures' relativities make of each year's exposure, and how far that mix departs in speed."""
    design = experience.design
    scales = [design.scales(measure.rates.relativities) for measure in measures if measure]
    rates = np.prod([np.ones(design.cells), *scales], axis=0)
    exposure = experience.sums.exposure
    expected = over_cells(exposure, rates)
    if factors.departures.factor is None:
        return expected, np.ones(len(expected))
    cell, place = np.array(exposure.coords, np.intp)
    claims, cost = factors.departures.at(experience, cell, place)
    shown = exposure.data * rates.take(cell) / (cost if is_cost else claims)
    return expected, ratio(expected, total_by(place, shown, len(expected)), otherwise=1)
