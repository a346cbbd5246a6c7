"""Each year's factors to ultimate, from the triangle or as stated: for the book, for its levels and for its events."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...estimators.basics.inputs import Codes, Floats
from ...estimators.basics.moments import total_by
from ...portfolio.sections.modelling import LARGE_LOSS_QUANTILE
from ..data.departures import Departures
from ..data.experience import Experience
from ..plan import FitSettings
from .development import Development, develop
from .level_development import develop_by_level


class ToUltimate(NamedTuple):
    """The factors to ultimate, before any tail. Each array has an entry per year."""

    claims: Floats
    cost: Floats
    events: Floats
    """The growth in the cost of claims that are known already, which is all the development that an event gets."""
    departures: Departures
    development: Development | None
    """The triangles, where the factors come from the chain ladder."""
    is_capped: bool
    """Whether the factor for cost is that of capped claims."""


def to_ultimate(
    experience: Experience, settings: FitSettings, before: int, cost_level: Callable[[Codes], Floats]
) -> ToUltimate:
    """Return the factors to ultimate, from any triangle of the years `before` one.

    `cost_level` gives the factors that take some years' claims to the tariff's prices, at which a cap is meant.
    """
    timing = experience.timing
    years = experience.years
    count_setting, cost_setting = settings.projection.developments
    has_chain_ladder = "chain_ladder" in (count_setting, cost_setting)
    factor = settings.model.development_by if count_setting or cost_setting else None
    development = None
    departures = Departures()
    is_capped = False
    if has_chain_ladder or factor:
        movements = timing.movements
        if movements and movements.by_claim and (cap := _cap(experience, settings, before, cost_level)):
            movements = movements.capped(cap / cost_level(movements.year))
            is_capped = cost_setting == "chain_ladder"
        development = develop(movements, years, before, settings.projection.exclude_links)
        if factor:
            development, departures = develop_by_level(development, years, factor)
    ages = (timing.latest_year - years).astype(float) + timing.later_months / 12

    def factors(source: list[float] | str | None, measure: str) -> Floats:
        if isinstance(source, list) or not source:
            return _by_age(source or [], ages)
        return np.asarray(getattr(development, measure))

    counts = factors(count_setting if experience.shape.counts else None, "claims")
    if cost_setting:
        costs = factors(cost_setting, "cost")
    elif experience.shape.counts:
        costs = counts
        departures = departures._replace(cost=departures.claims)
    else:
        costs = factors(count_setting, "cost")

    events = np.ones(len(years))
    if development and cost_setting == "chain_ladder" and experience.losses.is_event.any():
        events = _growth_of_known_claims(development, years, before)
    elif count_setting and isinstance(cost_setting, list):
        events = costs / counts
    return ToUltimate(counts, costs, events, departures, development if has_chain_ladder else None, is_capped)


def _cap(
    experience: Experience, settings: FitSettings, before: int, cost_level: Callable[[Codes], Floats]
) -> float | None:
    """Return the cap on the triangle's claims at the tariff's prices, where a load replaces the excess."""
    model = settings.model
    if settings.projection.large_loss_load is None:
        return None
    if model.large_loss_amount:
        return model.large_loss_amount
    years = experience.years
    losses = experience.ordinary.losses
    is_read = (years < before) & ~np.isin(years, settings.projection.exclude_years)
    amounts = (losses.amount * cost_level(years).take(losses.place))[is_read.take(losses.place) & (losses.amount > 0)]
    quantile = model.large_loss_quantile or LARGE_LOSS_QUANTILE
    return float(np.quantile(amounts, quantile)) if len(amounts) and quantile < 1 else None


def _growth_of_known_claims(development: Development, years: Codes, before: int) -> Floats:
    """Return the development of cost over that of the claims' first amounts, which only late claims add to."""
    movements = development.movements
    moves = movements.by_claim
    if not moves:
        return np.ones(len(years))
    first_amounts = total_by(moves.entry, moves.cost * (moves.claims != 0), len(movements.cost))
    whole, late_claims = (
        develop(movements._replace(cost=cost), years, before, development.by_year[0].excluded).cost
        for cost in (movements.cost, first_amounts)
    )
    return np.asarray(whole / late_claims)


def _by_age(stated: list[float], ages: Floats) -> Floats:
    """Return stated factors at ages in years. Between two whole ages, development is steady."""
    by_age = np.append(stated, 1.0)
    whole = np.clip(np.floor(ages), 0, len(stated)).astype(np.intp)
    following = by_age[np.minimum(whole + 1, len(stated))]
    return np.asarray(by_age[whole] * (following / by_age[whole]) ** np.clip(ages - whole, 0, 1))
