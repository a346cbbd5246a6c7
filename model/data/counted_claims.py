"""The claims that count for bonus-malus, and those that each cover's rates expected in each year."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy.sparse import coo_array

from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio, total_by
from ...tariff import formula
from ...tariff.arrays import OnCells
from ...tariff.value import Cover
from ..plan import CoverScope
from .covers import under
from .departures import evened_for
from .experience import Experience, ExposurePart, Losses, over_cells
from .facts import ExposureRows
from .histories import Histories


@dataclass(frozen=True, eq=False)
class CountedClaims:
    """The policies' ordinary claims under some covers, in the years that each cover was fitted to."""

    experience: Experience
    covers: Sequence[Cover]
    levels: Floats
    """Each year's reported frequency over the tariff's, of shape (covers, years). It is 0 in a year left out."""
    scales: Floats
    """For each cover, what makes its expected claims add up to its actual ones."""

    @classmethod
    def of(cls, experience: Experience, covers: Sequence[Cover], scopes: Sequence[CoverScope]) -> Self | None:
        """Return the claims of the covers in `scopes`, unless the policies' own cannot be set against a frequency."""
        experience = under(experience, scopes)
        named = [cover for cover in covers if cover.name in {scope.name for scope in scopes}]
        rated = [cover for cover in named if "frequency" in cover.rate_tables]
        if any(cover.rate_tables.keys() == {"pure_premium"} for cover in named):
            return None  # That cover's claims would count, with none expected.
        if not (experience.has_histories and any(cover.rate_tables["frequency"].base for cover in rated)):
            return None
        experience = evened_for(experience.ordinary, rated)
        by_cover = zip(rated, frequencies_of(rated, experience), strict=True)
        expected = np.array([over_cells(_exposure_sums(experience, cover), rates) for cover, rates in by_cover])
        losses = experience.losses
        if any(cover.basis.frequency_levels for cover in rated):
            stated = [dict(cover.basis.frequency_levels) for cover in rated]
            levels = np.array([[by_year.get(year, 0.0) for year in experience.years.tolist()] for by_year in stated])
            counts = np.array(
                [
                    (losses.cover == cover.place) & (level > 0)[losses.place]
                    for cover, level in zip(rated, levels, strict=True)
                ]
            )
            scales = ratio(counts @ losses.claims, (expected * levels).sum(axis=1), otherwise=1)
            if not (is_counted := counts.any(axis=0)).all():
                experience = replace(experience, losses=Losses._make(column[is_counted] for column in losses))
        else:  # An edition that stored no levels took all years and covers alike, and still quotes so.
            levels = np.ones(expected.shape)
            scales = np.full(len(rated), ratio(losses.claims.sum(), expected.sum(), otherwise=1))
        return cls(experience, rated, levels, scales) if experience.losses.claims.any() else None

    @cached_property
    def frequencies(self) -> Floats:
        """The tariff's frequencies, of shape (covers, cells)."""
        return frequencies_of(self.covers, self.experience)

    @cached_property
    def histories(self) -> Histories:
        """Each policy's claims, against those that the tariff expected of it."""
        losses = self.experience.losses
        claims = total_by(losses.holder, losses.claims, self.experience.holders)
        return Histories(claims, self.by_policy(self.expected(self.frequencies)))

    @property
    def parts(self) -> list[ExposurePart]:
        """The exposure of the years that count for any cover."""
        return [part for part in self.experience.exposure if self.levels[:, part.place].any()]

    def as_reported(self, frequencies: Floats, place: int) -> Floats:
        """Return each cell's frequency as one year has shown it so far, given the covers' frequencies by cell."""
        return np.asarray((self.scales * self.levels[:, place]) @ frequencies)

    def expected(self, frequencies: Floats) -> Iterator[Floats]:
        """Give the claims expected of the rows of each of `parts`, under the covers' frequencies by cell."""
        for place, cell, rows in self.parts:
            if self.experience.shape.cover_exposures:
                by_cover = zip(self.covers, self.scales * self.levels[:, place], frequencies, strict=True)
                yield np.sum(
                    [_exposure_to(cover, rows) * level * rates.take(cell) for cover, level, rates in by_cover], axis=0
                )
            else:
                yield rows.exposure * self.as_reported(frequencies, place).take(cell)

    def years_at_risk(self) -> Floats:
        """Return each policy's exposure, in years that are fully reported and have the tariff's level of frequency."""
        total = self.frequencies.sum(axis=0)
        shares = np.where(total > 0, ratio(self.frequencies, total, otherwise=0), 1 / len(self.covers))
        return self.by_policy(
            rows.exposure * (self.levels[:, place] @ shares).take(cell) for place, cell, rows in self.parts
        )

    def sample(self, most: int) -> Self:
        """Return the claims of the policies whose keys come first, if the book has more than `most`."""
        experience = self.experience
        if experience.holders <= most:
            return self
        has_rows = np.zeros(experience.holders, bool)
        for part in experience.exposure:
            has_rows[part.rows.holder] = True
        keys = experience.holder_keys[has_rows]
        if len(keys) <= most:
            return self
        is_chosen = experience.holder_keys < np.partition(keys, most)[most]
        return replace(self, experience=experience.only(np.ones(len(experience.years), dtype=bool), is_chosen))

    def by_cell(self, by_part: Iterator[Floats]) -> Floats:
        """Return each cell's total of a figure, which is given for the rows of each of `parts`."""
        totals = np.zeros(self.experience.design.cells)
        for part, figures in zip(self.parts, by_part, strict=True):
            totals += total_by(part.cell, figures, len(totals))
        return totals

    def by_policy(self, by_part: Iterator[Floats]) -> Floats:
        """Return each policy's total of a figure, which is given for the rows of each of `parts`."""
        totals = np.zeros(self.experience.holders)
        for part, figures in zip(self.parts, by_part, strict=True):
            if part.rows.holder is not None:
                np.add.at(totals, part.rows.holder, figures)
        return totals


def _exposure_to(cover: Cover, rows: ExposureRows) -> Floats:
    return rows.by_cover.get(f"exposure_{cover.place}", rows.exposure)


def _exposure_sums(experience: Experience, cover: Cover) -> coo_array:
    """Return the exposure to a cover, by cell and year."""
    if experience.shape.cover_exposures:
        return experience.exposure_sums(partial(_exposure_to, cover))
    return experience.sums.exposure


def frequencies_of(covers: Sequence[Cover], experience: Experience) -> Floats:
    """Return some covers' frequencies, of shape (covers, cells)."""
    on = OnCells(experience.cells)
    return np.array([formula.of_cover(cover, "frequency", on) for cover in covers])
