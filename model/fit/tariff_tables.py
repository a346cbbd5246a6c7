"""From a fit's arrays to a tariff's terms."""

from collections.abc import Mapping, Sequence
from itertools import product

from ...estimators.basics.inputs import Floats
from ...estimators.joint.design import factors_of
from ...estimators.joint.tariff import FittedRates
from ...tariff.features import Feature, coordinates_of
from ...tariff.value import RateTable, Term
from ..data.experience import Experience
from ..methods.fitted_measures import FittedMeasures


def coordinates_in(experience: Experience, charged: Sequence[str]) -> dict[str, tuple[Feature, ...]]:
    """Return the banded latitude and longitude of each charged factor that has a map."""
    return {
        name: coordinates_of(name, experience.axes[name], grid.latitudes.tolist(), grid.longitudes.tolist())
        for name, grid in experience.grids.items()
        if grid and name in charged
    }


def rate_tables_of(
    measures: FittedMeasures, charged: Sequence[str], by_measure: Mapping[str, FittedRates]
) -> dict[str, RateTable]:
    """Return each measure's base rate and terms, given its rates by the `charged` factors."""
    experience = measures.experience
    coordinates = coordinates_in(experience, charged)
    rate_tables = {}
    for measure, rates in by_measure.items():
        terms = []
        for name, values in rates.relativities.items():
            map_term = None
            if axes := coordinates.get(name):
                squares = measures.map_of(measure, name, by_measure)
                map_term = _term([axis.name for axis in axes], [axis.levels for axis in axes], squares)
            factors = factors_of(name)
            terms.append(_term(factors, [experience.levels_of(factor) for factor in factors], values, map_term))
        rate_tables[measure] = RateTable(float(rates.base), tuple(terms))
    return rate_tables


def _term(features: list[str], levels: list[Sequence[str]], values: Floats, otherwise: Term | None = None) -> Term:
    return Term(tuple(features), tuple(zip(*product(*levels), strict=True)), tuple(values.ravel().tolist()), otherwise)
