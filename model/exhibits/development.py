"""Signs that one pattern of development does not suit a large claim, an event or a factor's levels."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...common.notices import Notice, notice
from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio, total_by
from ..data.facts import ClaimMovements
from ..fit.fitting import Fitted
from ..projection.development import Development
from ..projection.level_development import factors_by_group, group_links, groups_of

_IMMATURE = 1.02
"""A year with a factor to ultimate above this has claims still to come."""
_MOVES_LINK = 0.10
_MOVES_RATE = 0.05
"""One claim gets a notice if it moves a link ratio by the first share, or through that the base rate by this one."""
_LARGEST = 1000
"""Only the claims of so many largest movements are tried for that."""
_MISPRICED = 0.02
"""Different speeds get a notice if they would move a level's ultimate by more than this share."""
_MOST_TESTED = 20
"""So many of a factor's largest levels are tested for their speed, and the rest as one."""
_STILL_GROWING = 1.1
_ENOUGH_CLAIMS = 30
"""A young level gets a notice if it has so many claims, and its own last link ratio is above `_STILL_GROWING`."""
_ENOUGH_MOVEMENTS = 100_000
"""A larger book's speeds are tested on a share of its claims that has about so many movements."""


def on_development(fit: Fitted, development: Development | None) -> Iterator[Notice]:
    """Give the notices for a cover that is developed. `development` has its triangles, whether or not they are used."""
    yield from _on_immature_events(fit)
    if development and (moves := development.movements.by_claim):
        if fit.settings.projection.developments[1] == "chain_ladder":
            yield from _on_one_claim(fit, development, moves)
        yield from _on_levels_developed(fit)
        yield from _on_speeds(fit, development, moves)


def _on_immature_events(fit: Fitted) -> Iterator[Notice]:
    factors = fit.measures.year_factors
    has_events = fit.experience.yearly.claims > fit.experience.ordinary.yearly.claims
    left_out = np.maximum(factors.count_development, factors.cost_development / factors.event_development)
    if years := factors.years[has_events & (factors.weight > 0) & (left_out > _IMMATURE)].tolist():
        yield notice(
            "immature_event",
            "The events of {years:list} get no late claims, though other claims of that age do. If one is too recent to"
            " be fully reported, the rates are too low: add a claim for what is still to come.",
            years=years,
        )


def _on_one_claim(fit: Fitted, development: Development, moves: ClaimMovements) -> Iterator[Notice]:
    """Give notice of the link ratio of cost that would differ most without one claim, if that is by much."""
    factors = fit.measures.year_factors
    if len(moves.cost) > _LARGEST:
        largest = np.argpartition(np.abs(moves.cost), -_LARGEST)[-_LARGEST:]
        moves = moves.only(np.flatnonzero(np.isin(moves.claim, moves.claim[largest])))
    _, first, claim = np.unique(moves.claim, return_index=True, return_inverse=True)
    movements = development.movements
    weights = factors.weight * np.maximum(fit.measures.ultimate_cost, 0)
    cases = []
    for triangle in development.triangles.values():
        is_its = np.array([other is triangle for other in development.by_year])
        ages = np.array([triangle.age_of(year) for year in factors.years.tolist()])
        for link in triangle.links:
            share = ratio(weights @ (is_its & (ages <= link.age)), weights.sum(), otherwise=0).item()
            if not (share and np.isfinite(link.cost) and len(first)):
                continue
            pair = triangle.pair_for(link.age, movements.claims)
            before, after = (
                (counted @ movements.cost - total_by(claim, counted.take(moves.entry) * moves.cost, len(first))).round(
                    6
                )
                for counted in (pair.before, pair.after)
            )
            without = np.where((before > 0) & (after > 0), ratio(after, before), link.cost)
            moved = np.abs(link.cost / without - 1)
            worst = moved.argmax()
            if moved[worst] > _MOVES_LINK or moved[worst] * share > _MOVES_RATE:
                year = movements.year[moves.entry[first[worst]]]
                cases.append((moved[worst] * share, int(year), link.age, link.cost, float(without[worst])))
    if cases:
        _, year, age, with_it, without_it = max(cases)
        is_loaded = fit.settings.projection.large_loss_load is not None
        yield notice(
            "claim_moves_link",
            "One claim, of {year}, takes the link ratio of cost from {age} months from {without:.3f} to {link:.3f}, and"
            " so develops other years. {remedy}, or put that year in exclude_links.",
            year=year,
            age=age,
            without=without_it,
            link=with_it,
            remedy="Lower the cap" if is_loaded else "In [tariff], set large_loss_load to cap the triangle",
        )


def _on_levels_developed(fit: Fitted) -> Iterator[Notice]:
    """Say how far apart `model.development_by` has put the levels, in the latest year that has weight."""
    factors = fit.measures.year_factors
    departures = factors.departures
    if departures.factor not in fit.experience.features:
        return
    last = np.flatnonzero(factors.weight)[-1]
    if fit.experience.shape.amounts:
        by_level = departures.cost[:, last] * factors.cost_development[last]
    else:
        by_level = departures.claims[:, last] * factors.count_development[last]
    levels = fit.experience.levels_of(departures.factor)
    yield notice(
        "developed_by_level",
        "Each level of {factor} has its own development. For {year}, the factors to ultimate run from {least:.3f} for"
        " {fastest} to {most:.3f} for {slowest}.",
        factor=departures.factor,
        year=factors.years[last],
        least=by_level.min(),
        fastest=levels[by_level.argmin()],
        most=by_level.max(),
        slowest=levels[by_level.argmax()],
    )
    if young := _young_levels(fit, departures.factor):
        yield notice(
            "young_level",
            "In {factor}, the claims of {levels:list} begin later than the book's, and are not seen to stop coming in."
            " Their later link ratios are those of the other levels, so their rates may be far too low.",
            factor=departures.factor,
            levels=young,
        )


def _young_levels(fit: Fitted, factor: str) -> list[str]:
    """Return the levels that lack the book's oldest years, and are not seen to stop developing."""
    factors = fit.measures.year_factors
    claims = fit.experience.ordinary.by_year(factor).claims
    to_ultimate = np.maximum(
        factors.departures.claims * factors.count_development, factors.departures.cost * factors.cost_development
    )
    first_years = (claims > 0).argmax(axis=1)
    oldest = (claims.sum(axis=0) > 0).argmax()
    feature = fit.experience.features[factor]
    return [
        feature.label(level)
        for level, first, count, by_year in zip(
            feature.levels, first_years, claims.sum(axis=1), to_ultimate, strict=True
        )
        if first > oldest
        and count >= _ENOUGH_CLAIMS
        and (first + 1 == len(by_year) or by_year[first + 1] > _STILL_GROWING * by_year[first])
    ]


def _on_speeds(fit: Fitted, development: Development, moves: ClaimMovements) -> Iterator[Notice]:
    """Give notice of each factor whose levels develop differently, beyond chance and beyond `development_by`."""
    factors = fit.measures.year_factors
    if (step := len(moves.claim) // _ENOUGH_MOVEMENTS) > 1:
        moves = moves.only(np.flatnonzero(moves.claim % step == 0))
    moves = moves._replace(claim=pd.factorize(moves.claim)[0])
    triangles = {triangle.accident_months: triangle for triangle in development.by_year}
    mended = fit.settings.model.development_by
    known = {}
    if mended and mended in moves.levels:
        groups = groups_of(moves, mended)
        known = {months: (groups, group_links(triangle, moves, groups)) for months, triangle in triangles.items()}
    for factor in fit.experience.levels:
        if factor == mended or factor not in moves.levels or moves.levels[factor].number < 2:
            continue
        groups = groups_of(moves, factor, _MOST_TESTED)
        links = {
            months: group_links(triangle, moves, groups, known.get(months)) for months, triangle in triangles.items()
        }
        if not any(by_group.differ.any() for by_group in links.values()):
            continue
        years = list(zip(development.by_year, factors.years.tolist(), strict=True))
        as_one = np.array([triangle.to_ultimate(triangle.age_of(year)) for triangle, year in years])
        by_group = factors_by_group(development, factors.years, links)
        shortfalls = _shortfalls(fit, factor, by_group.take(groups.of_level, axis=0), as_one)
        worst = np.abs(shortfalls).argmax()
        if abs(shortfalls[worst]) > _MISPRICED:
            yield notice(
                "reporting_speed",
                "The levels of {factor} report at different speeds, beyond chance, and are developed alike. That leaves"
                ' {level} about {share:.0%} too {side}. In [model], set development_by = "{factor}"{instead}.',
                factor=factor,
                level=fit.experience.levels_of(factor)[worst],
                share=abs(shortfalls[worst]),
                side="cheap" if shortfalls[worst] > 0 else "dear",
                instead=f", or to a factor that combines it with {mended}" if mended else "",
            )


def _shortfalls(fit: Fitted, factor: str, by_level: Floats, as_one: Floats) -> Floats:
    """Return the share of each level's ultimate that the book's factors miss, given its own by level and year."""
    sums = fit.experience.ordinary.by_year(factor)
    measure = 1 if fit.experience.shape.amounts else 0
    reported = np.maximum((sums.claims, sums.cost)[measure], 0) * fit.measures.year_factors.weight
    return 1 - ratio(reported @ as_one[:, measure], (reported * by_level[:, :, measure]).sum(axis=1), otherwise=1)
