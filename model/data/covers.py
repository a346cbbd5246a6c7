"""A cover's share of the book: the exposure that holds it, and its own claims.

Every cover has all the book's cells and levels. One that none of its policies has is a level with no experience.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ...common.errors import DataError, SettingsError
from ...estimators.basics.inputs import Floats
from ...tariff.features import HOLDS
from ..plan import CoverPlan, CoverScope, FitSettings
from .experience import Experience, ExposurePart, Losses, over_years
from .facts import ExposureRows


def holders_of(experience: Experience, scope: CoverScope) -> np.ndarray:
    """Return whether each cell holds a cover."""
    if scope.holding is None:
        return np.ones(experience.cells.count, dtype=bool)
    feature = experience.features[scope.holding.name]
    return np.asarray(np.array(feature.levels) == HOLDS).take(experience.cells.codes[feature.name])


def held_exposure(experience: Experience, scope: CoverScope) -> Floats:
    """Return each of a book's cells' exposure to a cover, over the cover's window."""
    is_read = experience.years >= experience.timing.year - (scope.window or experience.timing.year)
    to_cover = experience.sums.exposure
    if own_exposure := dict(experience.shape.cover_exposures).get(scope.name):
        to_cover = experience.exposure_sums(lambda rows: rows.by_cover[own_exposure])
    exposure = over_years(to_cover, is_read.astype(float))
    return exposure * holders_of(experience, scope) if scope.holding else exposure


def under(experience: Experience, scopes: Sequence[CoverScope]) -> Experience:
    """Return the claims of some covers, and the exposure that holds any of them.

    Given one cover alone, the rows have that cover's exposure, premium and cost in place of the whole policy's.
    """
    first, *others = scopes
    has_own_figures = first.place is not None and any(part.rows.by_cover for part in experience.exposure)
    if first.is_whole_policy and not has_own_figures:
        return experience
    holds = np.any([holders_of(experience, scope) for scope in scopes], axis=0)

    def of_part(place: int, cell: np.ndarray, rows: ExposureRows) -> ExposurePart:
        rows = rows if others else with_own_figures(rows, first)
        if holds.all():
            return ExposurePart(place, cell, rows)
        kept = np.flatnonzero(holds.take(cell))
        return ExposurePart(place, cell.take(kept), rows.only(kept))

    claims = np.flatnonzero(np.isin(experience.losses.cover, [scope.place or 0 for scope in scopes]))
    return replace(
        experience,
        shape=experience.shape if others else replace(experience.shape, premium=first.has_premium),
        exposure=[of_part(*part) for part in experience.exposure],
        losses=Losses._make(figure.take(claims) for figure in experience.losses),
        timing=experience.timing if others else experience.timing.of_cover(first.place or 0),
        as_it_stood={year: under(known_then, scopes) for year, known_then in experience.as_it_stood.items()},
    )


def with_own_figures(rows: ExposureRows, scope: CoverScope) -> ExposureRows:
    """Return the rows with one cover's exposure, premium and cost.

    A book's only cover takes the whole row's, unless it names columns for them.
    """
    premium = rows.by_cover.get(f"premium_{scope.place}", rows.premium if scope.is_alone else None)
    cost = rows.by_cover.get(f"claim_amount_{scope.place}", rows.cost if scope.is_alone else None)
    earned = rows.by_cover.get(f"exposure_{scope.place}", rows.earned)
    return rows._replace(earned=earned, premium=premium, cost=cost, by_cover={})


def cover_experience(experience: Experience, scope: CoverScope) -> Experience:
    """Return what a cover is fitted to: its rows in its window, in the cells of its own factors."""
    with as_fault_of(scope.name):
        share = under(experience, [scope]).in_cells_of(scope.factors)
        return _from_year(share, share.timing.year - scope.window) if scope.window else share


def bearable_settings(experience: Experience, cover: CoverPlan) -> FitSettings:
    """Return the settings that a cover's experience can bear.

    A named cover with no claim must not stop the others, so it loses development, trends and fixed relativities.
    """
    settings = cover.settings
    if not cover.scope.name or has_claims(experience, ~np.isin(experience.years, settings.projection.exclude_years)):
        return settings
    undeveloped = settings.with_projection(development=None, count_development=None, development_method=None)
    return replace(undeveloped.with_projection(frequency_trend=0.0, severity_trend=0.0), fixed=())


def has_claims(experience: Experience, years: np.ndarray) -> bool:
    """Return whether there is a claim or a cost in the years that are marked true."""
    losses = experience.losses
    return bool((years.take(losses.place) & ((losses.claims != 0) | (losses.amount != 0))).any())


@contextmanager
def as_fault_of(cover: str) -> Iterator[None]:
    """Say in an error which cover it is about, if that has a name."""
    try:
        yield
    except (DataError, SettingsError) as error:
        if not cover:
            raise
        advice = f"A key in [covers.{cover}.tariff] is for this cover alone."
        raise type(error)(f"In covers.{cover}: {error}\n{advice}") from None


def _from_year(experience: Experience, first: int) -> Experience:
    """Return the experience without the years before one."""
    skipped = int(experience.years.searchsorted(first))
    if not skipped:
        return experience
    if skipped == len(experience.years):
        raise DataError(
            f"model.window needs experience from {first} on, and the book's ends in {experience.years[-1]}."
        )
    kept = experience.only(experience.years >= first)
    exposure = [part._replace(place=part.place - skipped) for part in kept.exposure]
    losses = kept.losses._replace(place=kept.losses.place - skipped)
    return replace(kept, years=kept.years[skipped:], exposure=exposure, losses=losses)
