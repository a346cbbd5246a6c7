"""Putting the facts' rows in the cells of a layout."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import cast

import numpy as np

from ...estimators.joint.design import places_among, present
from ...portfolio.expressions.columns import Field
from ...tariff.features import Feature
from ..plan import Layout
from .cells import level_places, number_cells
from .experience import Experience, ExposurePart, Losses, design_of
from .facts import ClaimLevels, ExposureRows, Facts, LossRows, Timing
from .places import grid_of


def tabulate(facts: Facts, layout: Layout) -> Experience:
    """Return the facts in the cells of the factors, and of which covers are held."""
    features = [*(with_book_spellings(factor, facts.value_counts) for factor in layout.factors), *layout.holdings]
    versions = [facts, *facts.as_it_stood.values()]
    parts: list[ExposureRows | LossRows] = [rows for version in versions for rows in version.exposure]
    parts += [version.losses for version in versions]
    distinct = {id(rows): rows for rows in parts}  # Most versions of the facts share a year's exposure.
    cells, numbers = number_cells(features, [*distinct.values()])
    cells_of = dict(zip(distinct, numbers, strict=True))
    years = np.unique(np.concatenate([present(np.atleast_1d(rows.year)) for rows in distinct.values()]))
    with_levels = {
        feature.name: replace(
            feature,
            levels=cast(tuple[str, ...], tuple(cells.levels[feature.name])),
            is_whole=_is_whole(feature, distinct.values()),
        )
        for feature in features
    }
    design = design_of(cells)
    grids = {name: grid_of(facts, with_levels[name], columns) for name, columns in layout.coordinates.items()}

    def in_cells(version: Facts) -> Experience:
        exposure = [
            ExposurePart(int(years.searchsorted(rows.year)), cells_of[id(rows)], rows) for rows in version.exposure
        ]
        rows = version.losses
        losses = Losses(
            places_among(years, rows.year, np.int32),
            cells_of[id(rows)],
            rows.holder,
            rows.claims,
            rows.amount,
            rows.draw,
            np.zeros(len(rows.year), bool) if rows.is_event is None else rows.is_event,
            np.zeros(len(rows.year), np.int8) if rows.cover is None else rows.cover,
        )
        return Experience(
            layout.shape,
            with_levels,
            cells,
            design,
            years,
            exposure,
            losses,
            facts.holder_keys,
            _with_claim_levels(version.timing, [with_levels[factor.name] for factor in layout.factors]),
            facts.buckets,
            grids=grids,
            axes=layout.coordinates,
        )

    return replace(
        in_cells(facts), as_it_stood={year: in_cells(known_then) for year, known_then in facts.as_it_stood.items()}
    )


def _with_claim_levels(timing: Timing, factors: Iterable[Feature]) -> Timing:
    """Return the timing with levels for the claims' movements. Those of years before the window add no level."""
    movements = timing.movements
    if not (movements and movements.by_claim):
        return timing
    levels = {}
    for factor in factors:
        if column := movements.by_claim.columns.get(factor.field):
            names, [places] = level_places(factor, [column])
            place_of: dict[str | None, int] = {level: place for place, level in enumerate(factor.levels)}
            none = len(place_of)
            among_factors = np.array([place_of.get(name, none) for name in names], np.intp)
            levels[factor.name] = ClaimLevels(none, np.append(among_factors.take(places), none), column.codes)
    return timing._replace(
        movements=movements._replace(by_claim=movements.by_claim._replace(columns={}, levels=levels))
    )


def with_book_spellings(feature: Feature, value_counts: Mapping[Field, Mapping[str, int]]) -> Feature:
    """Return a feature with the levels of the whole book, each in its commonest spelling."""
    if feature.field not in value_counts:
        return feature
    return replace(feature, levels=tuple(sorted(set(feature.levels_of(value_counts[feature.field]).values()))))


def _is_whole(feature: Feature, parts: Iterable[ExposureRows | LossRows]) -> bool:
    """Return whether a feature is banded, and its column holds only whole numbers."""
    columns = (rows.columns.get(feature.field) for rows in parts)
    return feature.is_banded and not any((column.values % 1 > 0).any() for column in columns if column)
