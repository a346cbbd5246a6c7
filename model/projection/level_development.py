"""Each level's own link ratios, drawn to the book's as far as chance can explain the difference."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ...estimators.basics.inputs import Codes, Floats
from ...estimators.basics.moments import ratio, total_by
from ..data.departures import Departures
from ..data.facts import ClaimMovements
from .development import Development, Triangle

MOST_PATTERNS = 100
"""So many levels, those with most claims, have link ratios of their own. The others have theirs together."""
_SIGMAS = 4
"""A link ratio that is so many standard errors from the book's is beyond doubt."""
_CHANCE = 1e-4
_LEAST_TO_STAND = 30
"""A link ratio that is beyond doubt and rests on so many claims gets full credibility."""


class Groups(NamedTuple):
    """The levels that develop together: a level of many claims is a group of its own."""

    of_level: Codes
    of_movement: Codes
    number: int


class GroupLinks(NamedTuple):
    """The link ratios of each group, in one triangle."""

    ratios: Floats
    """The credible link ratios, with shape (links, groups, 2), for claims and for cost."""
    differ: np.ndarray
    """For each link, whether the groups differ beyond chance."""

    def to_ultimate(self, triangle: Triangle, year: int) -> Floats:
        """Return each group's two factors to ultimate for a year."""
        is_to_come = np.array([link.age >= triangle.age_of(year) for link in triangle.links], dtype=bool)
        return np.asarray(self.ratios[is_to_come].prod(axis=0))


def groups_of(moves: ClaimMovements, factor: str, most: int = MOST_PATTERNS) -> Groups:
    """Return a group for each of the `most` largest levels, and a last one for all other claims."""
    levels = moves.levels[factor]
    level = levels.places.take(levels.codes)
    claims = total_by(level, moves.claims, levels.number + 1)[:-1]
    largest = np.argsort(-claims, kind="stable")[:most]
    group = np.full(levels.number + 1, len(largest))
    group[largest] = np.arange(len(largest))
    return Groups(group[:-1], group.take(level), len(largest) + 1)


def group_links(
    triangle: Triangle, moves: ClaimMovements, groups: Groups, known: tuple[Groups, GroupLinks] | None = None
) -> GroupLinks:
    """Return each group's link ratios. Any differences that are `known` of another factor are allowed for first."""
    entries = len(triangle.movements.claims)
    slot = groups.of_movement * entries + moves.entry
    counts = total_by(slot, moves.claims, groups.number * entries).reshape(groups.number, entries)
    claims = int(moves.claim.max(initial=-1)) + 1
    group_of_claim = np.zeros(claims, np.intp)
    group_of_claim[moves.claim] = groups.of_movement
    ratios = np.ones((len(triangle.links), groups.number, 2))
    differ = np.zeros(len(triangle.links), bool)
    for place, link in enumerate(triangle.links):
        if np.isnan(link.claims) or (link.claims == 1 and link.cost == 1):
            continue
        pairs = [triangle.pair_for(link.age, group_counts) for group_counts in counts]
        before = np.concatenate([pair.before for pair in pairs]).take(slot)
        after = np.concatenate([pair.after for pair in pairs]).take(slot)
        book = np.nan_to_num([link.claims, link.cost], nan=link.claims)
        allowed = known[1].ratios[place].take(known[0].of_movement, axis=0) / book if known else np.ones((1, 2))
        has_enough = total_by(groups.of_movement, moves.claims * (before > 0), groups.number) >= _LEAST_TO_STAND
        speed = np.ones(groups.number)
        for measure, figure in enumerate((moves.claims, moves.cost)):
            ratios[place, :, measure], is_beyond_chance = _credible(
                total_by(moves.claim, before * figure * allowed[:, measure], claims),
                total_by(moves.claim, after * figure, claims),
                group_of_claim,
                book[measure] * speed,
                has_enough,
            )
            differ[place] |= is_beyond_chance
            speed = ratios[place, :, 0] / book[0]  # Late claims bring their cost, however noisy that is.
    return GroupLinks(ratios, differ)


def _credible(
    before: Floats, after: Floats, group: Codes, expected: Floats, has_enough: np.ndarray
) -> tuple[Floats, bool]:
    """Return the groups' link ratios, drawn to the `expected`, and whether they depart from those beyond chance.

    `before`, `after` and `group` have an entry per claim. A group's noise is the larger of what its own claims show
    and what the book's do, so that neither one large claim nor a lack of any is taken for a pattern.
    """
    residuals = after - expected.take(group) * before
    volume, squares, gaps, scatter = (
        total_by(group, figure, len(expected)) for figure in (before, before**2, residuals, residuals**2)
    )
    scatter = np.maximum(scatter, squares * ratio(scatter.sum(), squares.sum(), otherwise=0))
    seen = np.flatnonzero((volume > 1e-6) & (scatter > 1e-18 * squares))
    if len(seen) < 2:
        return expected, False
    gaps = gaps[seen] / volume[seen]
    precisions = volume[seen] ** 2 / scatter[seen]
    scores = precisions * gaps**2
    # The variance between groups is DerSimonian and Laird's (1986).
    spare_precision = precisions.sum() - precisions @ precisions / precisions.sum()
    between = max(ratio(scores.sum() - (len(seen) - 1), spare_precision, otherwise=0).item(), 0)
    is_clear = (scores > _SIGMAS**2) & has_enough[seen]
    credibility = np.where(is_clear, 1, between / (between + 1 / precisions))
    links = expected.copy()
    links[seen] += credibility * gaps
    is_beyond_chance = is_clear.any() or chdtrc(len(seen) - 1, scores.sum()) < _CHANCE
    return np.where(links > 0, links, expected), bool(is_beyond_chance)


def factors_by_group(development: Development, years: Codes, links: dict[int, GroupLinks]) -> Floats:
    """Return the factors to ultimate, with shape (groups, years, 2), given each triangle's links by its months."""
    by_year = zip(development.by_year, years.tolist(), strict=True)
    return np.stack([links[triangle.accident_months].to_ultimate(triangle, year) for triangle, year in by_year], axis=1)


def develop_by_level(development: Development, years: Codes, factor: str) -> tuple[Development, Departures]:
    """Return the development with each year's factors made up of its levels', and how far those depart from them.

    A year's factor is the mean of its levels' under what each has reported, and so follows a change of mix.
    """
    moves = development.movements.by_claim
    if not (moves and factor in moves.levels):
        return development, Departures()
    groups = groups_of(moves, factor)
    triangles = {triangle.accident_months: triangle for triangle in development.by_year}
    links = {months: group_links(triangle, moves, groups) for months, triangle in triangles.items()}
    by_group = factors_by_group(development, years, links)

    year = development.movements.year.take(moves.entry)
    is_read = np.isin(year, years)
    slot = (groups.of_movement * len(years) + years.searchsorted(year))[is_read]
    sums = [total_by(slot, figure[is_read], groups.number * len(years)) for figure in (moves.claims, moves.cost)]
    reported = np.maximum(np.column_stack(sums).round(6), 0).reshape(by_group.shape)
    total = reported.sum(axis=0)
    as_one = np.column_stack([development.claims, development.cost])
    book = np.where(total > 0, ratio((reported * by_group).sum(axis=0), total), as_one)
    departures = by_group.take(groups.of_level, axis=0) / book
    return (
        replace(development, claims=book[:, 0], cost=book[:, 1]),
        Departures(factor, departures[:, :, 0], departures[:, :, 1]),
    )
