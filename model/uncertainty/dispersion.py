"""How much more claim counts vary than independent claims would, within a year and over the years."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array
from scipy.special import softmax

from ...estimators.basics.inputs import Codes, Floats
from ...estimators.basics.moments import ratio, total_by
from ..data.experience import Experience, over_cells, over_years, scaled
from ..data.histories import volumes

_STANDARD_ERRORS = 2
"""Rows count as overdispersed where they are so by more than this many standard errors."""
_FEWEST_DEGREES = 1


@dataclass(frozen=True)
class PolicyCounts:
    """The claims of a book whose policies can be followed from year to year."""

    experience: Experience
    rates: Floats
    """Each cell's frequency, in proportion."""
    is_used: np.ndarray
    """Which years have weight."""
    weights: Floats
    """Each policy's weight: 1, or less under policies' effects."""

    @property
    def if_independent(self) -> float:
        """The dispersion that independent claims would have under the policies' weights."""
        losses = self.experience.losses
        weights = self.weights.take(losses.holder)
        claims = weights * losses.claims * self.is_used.take(losses.place)
        return float(claims @ weights / claims.sum())

    def between_years(self, factor: str) -> float:
        """Return the dispersion of a level's years about its own mean.

        What a policy has in every year is no part of that, as long as it stays in the level.
        """
        codes = self.experience.design.codes[factor]
        claims, residuals, cells = zip(*self._years, strict=True)
        lasting = sum(
            (earlier * later) @ (codes.take(was_in) == codes.take(is_in))
            for (earlier, was_in), (later, is_in) in pairwise(zip(residuals, cells, strict=True))
        )
        squares = sum(of_year @ of_year for of_year in residuals)
        return float((squares - max(lasting, 0) * len(claims) / (len(claims) - 1)) / sum(claims))

    @cached_property
    def _years(self) -> list[tuple[float, Floats, Codes]]:
        """For each year with weight, its claims, and each policy's residual claims and cell."""
        experience = self.experience
        losses = experience.losses
        years = []
        for place in np.flatnonzero(self.is_used):
            is_in_year = losses.place == place
            claims = self.weights * total_by(losses.holder[is_in_year], losses.claims[is_in_year], experience.holders)
            only_this_year = (np.arange(len(self.is_used)) == place).astype(float)
            expected = self.weights * volumes(experience, only_this_year, self.rates)
            cells = np.zeros(experience.holders, np.intp)
            for part in experience.exposure:
                if part.place == place:
                    cells[part.rows.holder] = part.cell
            years.append((claims.sum(), claims - expected * ratio(claims.sum(), expected.sum(), otherwise=0), cells))
        return years


@dataclass(frozen=True)
class CellCounts:
    """The claims of a book with no policies' histories, whose dispersion shows in its rows and in its cells."""

    experience: Experience
    expected: coo_array
    """The claims that the tariff expects, with a row per cell and a column per year."""
    is_used: np.ndarray
    """Which years have weight."""
    parameters: float
    """How many degrees of freedom the tariff took."""

    def in_a_year(self, *shocked: str) -> float:
        """Return the dispersion of one year's claims, at least 1, beside any shocks to some factors' levels."""
        expected, claims = self._by_cell_and_year
        design = self.experience.design
        years = len(self.is_used)
        means = expected.data
        parameters = self.parameters
        for factor in shocked:
            places = design.codes[factor].take(expected.row).astype(np.intp) * years + expected.col
            actual, fitted = (total_by(places, values, design.sizes[factor] * years) for values in (claims, means))
            means = means * ratio(actual, fitted, otherwise=0).take(places)
            parameters += np.count_nonzero(fitted)
        return max(_pearson(claims, means, parameters), self._of_rows, 1)

    def over_the_years(self, *shocked: str) -> float:
        """Return the dispersion of all the years' claims together.

        Rows that differ within a year may be the same policies in every year, which then tell less still. How far they
        are shows in the cells' totals. With too few cells to tell, they are taken to be so by half.
        """
        yearly = self.in_a_year(*shocked)
        if self._of_rows == 1:
            return yearly
        expected, claims = self._by_cell_and_year
        by_year = over_cells(expected, np.ones(self.experience.design.cells))
        years = by_year.sum() ** 2 / (by_year @ by_year)
        candidates = np.linspace(self._of_rows, 1 + years * (self._of_rows - 1), 21)
        totals = over_years(expected, np.ones(len(by_year)))
        degrees = max(np.count_nonzero(totals) - self.parameters - _FEWEST_DEGREES, 0)
        observed = _pearson(
            total_by(expected.row.astype(np.intp), claims, len(totals))[totals > 0], totals[totals > 0], self.parameters
        )
        return max(yearly, float(softmax(-degrees / 2 * (np.log(candidates) + observed / candidates)) @ candidates))

    @cached_property
    def _by_cell_and_year(self) -> tuple[coo_array, Floats]:
        """The expected claims, with one entry for each cell and year that has any, and the actual claims of those."""
        merged = scaled(self.expected, self.is_used.astype(float)).tocsr()
        merged.eliminate_zeros()
        expected = merged.tocoo()
        return expected, self.experience.sums.claims.tocsr()[expected.row, expected.col]

    @cached_property
    def _of_rows(self) -> float:
        """The dispersion between the rows of one cell and year, or 1 if it is within chance.

        It counts the pairs of claims that share a row, against the pairs that would if claims fell by exposure alone.
        So it needs no link between a row's claims and its exposure.
        """
        experience = self.experience
        losses = experience.losses
        counts = losses.claims * self.is_used.take(losses.place)
        pairs = counts @ (counts - 1)
        if not experience.has_whole_counts or pairs <= 0:
            return 1.0
        by_chance = freedom = variance = 0.0
        for place in np.flatnonzero(self.is_used).tolist():
            is_in_year = losses.place == place
            claims = total_by(losses.cell[is_in_year], counts[is_in_year], experience.design.cells)
            exposure, squares, cubes = (self._exposure_to_the(power, place) for power in (1, 2, 3))
            two_meet = ratio(squares, exposure**2, otherwise=1)
            three_meet = ratio(cubes, exposure**3, otherwise=1)
            cell_pairs = claims * (claims - 1)
            by_chance += float(cell_pairs @ two_meet)
            freedom += float(claims @ (1 - two_meet))
            of_a_pair = 2 * two_meet * (1 - two_meet) + 4 * (claims - 2) * (three_meet - two_meet**2)
            variance += float(cell_pairs @ of_a_pair)
        excess = pairs - by_chance
        if freedom < _FEWEST_DEGREES or excess <= _STANDARD_ERRORS * np.sqrt(max(variance, 0)):
            return 1.0
        return float(1 + excess / freedom)

    def _exposure_to_the(self, power: int, place: int) -> Floats:
        """Return each cell's sum, in one year, of a power of its rows' exposure."""
        cells = self.experience.design.cells
        parts = (part for part in self.experience.exposure if part.place == place)
        return sum((total_by(part.cell, part.rows.exposure**power, cells) for part in parts), np.zeros(cells))


def _pearson(claims: Floats, expected: Floats, parameters: float) -> float:
    """Return Σ(claims − expected)² / Σ expected for each degree of freedom, or 1 where there are too few."""
    degrees = len(claims) - parameters
    if degrees <= _FEWEST_DEGREES:
        return 1.0
    return float(np.square(claims - expected).sum() / expected.sum() * len(claims) / degrees)
