"""How far each level's development departs from the book's, and the experience as if none did."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...estimators.basics.inputs import Codes, Floats
from ...estimators.basics.moments import ratio, total_by
from ...tariff.basis import ExperienceYear, LevelDevelopment
from ...tariff.value import Cover, Term
from .experience import Experience, ExposurePart


class Departures(NamedTuple):
    """Each level's factors to ultimate over the book's, with a row per level of one factor and a column per year."""

    factor: str | None = None
    """The factor whose levels develop in their own ways. With None, or in cells that lack it, nothing departs."""
    claims: Floats = np.ones((0, 0))
    cost: Floats = np.ones((0, 0))

    def at(self, experience: Experience, cell: Codes, place: Codes | int) -> tuple[Floats, Floats]:
        """Return the departures of the claims and of the cost, for rows in some cells and years."""
        if self.factor not in experience.features:
            return np.ones(1), np.ones(1)
        level = experience.cells.codes[self.factor].take(cell)
        return self.claims[level, place], self.cost[level, place]

    def of_year(self, experience: Experience, place: int) -> tuple[LevelDevelopment, ...]:
        """Return one year's departures as a tariff keeps them. A level that does not depart is left out."""
        if self.factor not in experience.features:
            return ()
        figures = zip(experience.levels_of(self.factor), self.claims[:, place], self.cost[:, place], strict=True)
        return tuple(
            LevelDevelopment(self.factor, level, float(claims), float(cost))
            for level, claims, cost in figures
            if not np.allclose([claims, cost], 1, rtol=1e-12, atol=0)
        )

    def evened(self, experience: Experience) -> Experience:
        """Return the experience as if every level developed as the book does, so that a year's factors serve them all.

        Counts stay as they happened. A level that has shown half the usual share of its claims has half its exposure.
        """
        if self.factor not in experience.features:
            return experience
        exposure = []
        for place, cell, rows in experience.exposure:
            claims, _ = self.at(experience, cell, place)
            premium = None if rows.premium is None else rows.premium / claims
            to_covers = {name for _, name in experience.shape.cover_exposures}
            by_cover = {
                name: figure / claims if name in to_covers else figure for name, figure in rows.by_cover.items()
            }
            evened = rows._replace(earned=rows.exposure / claims, premium=premium, by_cover=by_cover)
            exposure.append(ExposurePart(place, cell, evened))
        losses = experience.losses
        claims, cost = self.at(experience, losses.cell, losses.place)
        amount = np.where(losses.is_event, losses.amount, losses.amount * cost / claims)
        return replace(experience, exposure=exposure, losses=losses._replace(amount=amount))


def evened_for(experience: Experience, covers: Sequence[Cover]) -> Experience:
    """Return the experience as if every level had reported its claims as fast as the book, by what a tariff stored.

    The covers share their exposure, so each one's departures count by its share of a year's claims.
    """
    stored = [
        (cover.place, int(experience.years.searchsorted(year.year)), level)
        for cover in covers
        for year in cover.basis.years
        for level in year.levels
        if year.year in experience.years and level.factor in experience.features
    ]
    if not stored:
        return experience
    losses = experience.ordinary.losses
    claims = {
        cover.place: total_by(losses.place, losses.claims * (losses.cover == cover.place), len(experience.years))
        for cover in covers
    }
    shares = {place: ratio(of_cover, sum(claims.values()), 1 / len(covers)) for place, of_cover in claims.items()}
    for factor in sorted({level.factor for _, _, level in stored}):
        rows = {name: row for row, name in enumerate(experience.levels_of(factor))}
        reported = np.ones((len(rows), len(experience.years)))
        for cover_place, place, level in stored:
            if level.factor == factor and level.level in rows:
                reported[rows[level.level], place] += shares[cover_place][place] * (1 / level.claims - 1)
        experience = Departures(factor, 1 / reported, 1 / reported).evened(experience)
    return experience


def shares_by_level(year: ExperienceYear, measure: str) -> tuple[Term, ...]:
    """Return as a term the share of its "claims" or "cost" that each level has reported, over the book's share.

    There is none for a year in which no level departs.
    """
    shares = {level.level: 1 / getattr(level, measure) for level in year.levels}
    return (Term.of(year.levels[0].factor, shares),) if shares else ()
