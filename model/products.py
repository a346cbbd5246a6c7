"""From a fit's arrays to a tariff's terms."""

from collections.abc import Sequence
from itertools import product

from ..estimators.design import factors_of
from ..estimators.inputs import Floats
from ..portfolio.settings import Portfolio
from ..tariff.features import Feature, coordinates_of
from ..tariff.value import Product, Term
from .experience import Experience
from .measures import Measures


def coordinates_in(experience: Experience, portfolio: Portfolio) -> dict[str, tuple[Feature, ...]]:
    """Return the banded latitude and longitude of each charged factor that has a map."""
    grids = {name: grid for name, grid in experience.grids.items() if grid and name in portfolio.charged}
    return {
        name: coordinates_of(portfolio, name, each.latitudes.tolist(), each.longitudes.tolist())
        for name, each in grids.items()
    }


def products_of(measures: Measures, portfolio: Portfolio) -> dict[str, Product]:
    """Return each measure's base rate and charged terms."""
    experience, found = measures.experience, {}
    coordinates = coordinates_in(experience, portfolio)
    for measure, rates in measures.charged(portfolio.charged).items():
        terms = []
        for name, values in rates.relativities.items():
            axes, otherwise = coordinates.get(name), None
            if axes:
                otherwise = _term(
                    [each.name for each in axes], [each.levels for each in axes], measures.map_of(measure, name)
                )
            factors = factors_of(name)
            terms.append(_term(factors, [experience.levels_of(each) for each in factors], values, otherwise))
        found[measure] = Product(float(rates.base), tuple(terms))
    return found


def _term(features: list[str], levels: list[Sequence[str]], values: Floats, otherwise: Term | None = None) -> Term:
    return Term(tuple(features), tuple(zip(*product(*levels), strict=True)), tuple(values.ravel().tolist()), otherwise)
