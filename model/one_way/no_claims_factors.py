"""Rating factors that follow from a policy's own past claims, such as a no-claims class.

Such a factor and the policy's own factor would both charge for the same claims. So the own factor is taken against
rates that have the policy's level when its history begins, in place of the levels that its claims then gave it. This is
Wooldridge's (2005) treatment of initial conditions, in the Poisson/gamma model.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import cast

import numpy as np
from scipy.special import chdtri, gammaln

from ...estimators.basics.inputs import Codes, Floats
from ...estimators.basics.moments import ratio, total_by
from ...estimators.basics.scores import poisson_deviances
from ...estimators.gamma_prior import fit_gamma_prior
from ...tariff.value import Cover, RateTable, Term
from ..data.counted_claims import CountedClaims, frequencies_of
from ..data.histories import Histories, prior_between_policies

_MOST_POLICIES = 50_000
"""So many policies are enough to tell which factors follow claims."""
_CHANCE = 1e-4
_FEW_CLAIMS = 5
"""Moves between two levels that expect fewer claims are pooled by their direction."""
_HANDICAPS = {0.0: 0, 0.5: 4, 1.0: 4}
"""The shares that are tried, and the log likelihood that each must make up, since it lets every level be fitted."""
_ROUNDS = 4
_NO_ROW = -1


@dataclass(frozen=True, eq=False)
class Underlying:
    """The policies' frequencies, apart from what their claims have done to their levels."""

    covers: Sequence[Cover]
    """The covers, with the frequencies that stand in for the tariff's."""
    entry: Floats
    """Each policy's relativity for the levels that it had when its history begins."""
    histories: Histories
    """Each policy's claims, against those that the covers and `entry` expected of it."""
    log_likelihood: float


def find_no_claims_factors(counted: CountedClaims) -> dict[str, float]:
    """Return the factors that follow from claims, each with the share of its log relativity that is a real effect.

    The share is 0 for a no-claims class. A car's age, which a write-off resets, keeps some of its own.
    """
    counted = counted.sample(_MOST_POLICIES)
    shares = dict.fromkeys(_moved_by_claims(counted), 0.0)
    for factor in shares:
        gains = {
            share: round(fit_underlying(counted, shares | {factor: share}).log_likelihood - handicap, 6)
            for share, handicap in _HANDICAPS.items()
        }
        shares[factor] = max(gains, key=gains.__getitem__)
    return shares


def fit_underlying(counted: CountedClaims, shares: Mapping[str, float]) -> Underlying:
    """Return the frequencies in which some factors keep only a share of their log relativities.

    Where that share is above 0, it is what the levels' own claims are credited against. The other factors take back
    what those had drawn from them: each of their levels expects as many claims as under the tariff. So a fixed
    relativity or an uncharged factor stays as the actuary left it.
    """
    experience = counted.experience
    design = experience.design
    parts = counted.parts
    covers = [_with_frequency(cover, _weakened(cover.rate_tables["frequency"], shares)) for cover in counted.covers]
    frequencies = frequencies_of(covers, experience)
    by_row = [*counted.expected(frequencies)]
    under_tariff = counted.by_cell(counted.expected(counted.frequencies))
    claims = counted.histories.claims

    first_cells, is_newcomer = _entries(counted)
    as_charged = ratio(counted.frequencies.sum(axis=0), frequencies.sum(axis=0), otherwise=1).take(first_cells)
    # A newcomer may start in a class that other policies reach only by claiming.
    groups = {factor: 2 * design.codes[factor].take(first_cells).astype(np.intp) + is_newcomer for factor in shares}
    by_group = {factor: np.ones(experience.holders) for factor in shares}
    corrections = {factor: np.ones(design.sizes[factor]) for factor in _rated_factors(counted)}
    claims_by_cell = experience.by_cell.claims
    entry = as_charged

    def by_cell(by_policy: Floats) -> Floats:
        figures = (expected * by_policy[part.rows.holder] for part, expected in zip(parts, by_row, strict=True))
        return counted.by_cell(figures) * design.product(corrections)

    effects = np.ones(experience.holders)
    for round_number in range(_ROUNDS):
        expected = by_cell(entry * effects)
        expected *= ratio(under_tariff.sum(), expected.sum(), otherwise=1)
        for factor, correction in corrections.items():
            totals = design.total(factor, expected)
            if factor not in shares:
                change = ratio(design.total(factor, under_tariff), totals, otherwise=1)
            elif round_number and shares[factor]:  # The share was one figure, and levels may differ from it.
                change = _credited(design.total(factor, claims_by_cell), totals / correction) / correction
            else:
                continue
            correction *= change
            expected *= change.take(design.codes[factor])
        corrected = design.product(corrections)
        volume = counted.by_policy(rows * corrected.take(part.cell) for part, rows in zip(parts, by_row, strict=True))
        prior = prior_between_policies(claims, volume * entry)
        entry = entry * prior.mean
        for factor, group in groups.items():
            damping = 1 / (1 + volume * entry / prior.alpha)
            entry = entry / by_group[factor]
            sums = (total_by(group, damping * figure, group.max() + 1) for figure in (claims, volume * entry))
            by_group[factor] = _credited(*sums).take(group)
            entry = entry * by_group[factor]
        prior = prior_between_policies(claims, volume * entry)
        entry = entry * prior.mean
        effects = replace(prior, mean=1.0).relativities(claims, volume * entry)

    histories = Histories(claims, volume * entry)
    terms = [
        Term.of(factor, dict(zip(experience.levels_of(factor), correction.tolist(), strict=True)))
        for factor, correction in corrections.items()
    ]
    tables = [cover.rate_tables["frequency"] for cover in covers]
    covers = [
        _with_frequency(cover, RateTable(table.base, (*table.terms, *terms)))
        for cover, table in zip(covers, tables, strict=True)
    ]
    likelihood = _log_likelihood(counted, frequencies * design.product(corrections), entry, histories, prior.alpha)
    return Underlying(covers, entry, histories, likelihood)


def _rated_factors(counted: CountedClaims) -> list[str]:
    """Return the factors that any of the covers' frequencies depends on."""
    terms = (term for cover in counted.covers for term in cover.rate_tables["frequency"].terms)
    rated = {factor for term in terms if len(set(term.values)) > 1 for factor in term.features}
    return sorted(rated & counted.experience.levels.keys())


def _moved_by_claims(counted: CountedClaims) -> list[str]:
    """Return the factors whose level in the next year tells of a policy's claims in this one, given its level now."""
    experience = counted.experience
    holders = experience.holders
    losses = experience.losses
    factors = _rated_factors(counted)
    places = sorted({part.place for part in counted.parts})
    if not factors or len(places) < 2:
        return []
    by_part = [*zip(counted.parts, counted.expected(counted.frequencies), strict=True)]
    cells = {place: _main_cells(counted, place) for place in places}
    renewals = []
    for place, following in pairwise(places):
        claims = total_by(losses.holder, losses.claims * (losses.place == place), holders)
        expected = counted.by_policy(rows * (part.place == place) for part, rows in by_part)
        stays = (cells[place] != _NO_ROW) & (cells[following] != _NO_ROW) & (expected > 0)
        renewals.append((cells[place][stays], cells[following][stays], claims[stays], expected[stays]))
    before, after, claims, expected = map(np.concatenate, zip(*renewals, strict=True))
    codes = experience.design.codes
    return [
        factor
        for factor in factors
        if _moves_tell_of_claims(codes[factor].take(before), codes[factor].take(after), Histories(claims, expected))
    ]


def _moves_tell_of_claims(before: Codes, after: Codes, years: Histories) -> bool:
    """Return whether a year's claims differ beyond chance by the level that follows it. An entry is a policy's year."""
    if (before == after).all() or not years.claims.any():
        return False
    before, after = before.astype(np.intp), after.astype(np.intp)
    size = max(before.max(), after.max()) + 1
    level_ratios = ratio(total_by(before, years.claims, size), total_by(before, years.expected, size), otherwise=0)
    expected = years.expected * level_ratios.take(before)
    moves, move = np.unique(before * size + after, return_inverse=True)
    is_thin = total_by(move, expected, len(moves)) < _FEW_CLAIMS
    move = np.where(is_thin.take(move), len(moves) + 1 + np.sign(after - before), move)
    actual_by_move, expected_by_move = (total_by(move, figure, len(moves) + 3) for figure in (years.claims, expected))
    is_seen = expected_by_move > 0
    deviance = poisson_deviances(np.maximum(actual_by_move[is_seen], 0), expected_by_move[is_seen]).sum()
    dispersion = max(Histories(years.claims, expected).dispersion(), 1)
    return bool(deviance > dispersion * chdtri(is_seen.sum(), _CHANCE))


def _main_cells(counted: CountedClaims, place: int) -> Codes:
    """Return each policy's cell in one year: that of its largest row, or `_NO_ROW`."""
    parts = [part for part in counted.parts if part.place == place]
    largest = np.zeros(counted.experience.holders)
    for _, _, rows in parts:
        np.maximum.at(largest, cast(Codes, rows.holder), rows.exposure)
    cells = np.full(len(largest), _NO_ROW, np.intp)
    for _, cell, rows in parts:
        holder = cast(Codes, rows.holder)
        chosen = np.flatnonzero((rows.exposure > 0) & (rows.exposure == largest.take(holder)))
        np.maximum.at(cells, holder[chosen], cell[chosen].astype(np.intp))
    return cells


def _entries(counted: CountedClaims) -> tuple[Codes, np.ndarray]:
    """Return each policy's cell in its first year, and whether that comes after the book's first year."""
    first, *later = sorted({part.place for part in counted.parts if len(part.cell)})
    cells = _main_cells(counted, first)
    is_newcomer = cells == _NO_ROW
    for place in later:
        if (cells == _NO_ROW).any():
            cells = np.where(cells == _NO_ROW, _main_cells(counted, place), cells)
    return np.maximum(cells, 0), is_newcomer


def _credited(claims: Floats, expected: Floats) -> Floats:
    """Return some groups' claims over those expected of them, drawn to 1 as far as they differ only by chance."""
    if np.count_nonzero(expected) < 2:
        return np.ones(len(expected))
    return fit_gamma_prior(claims, expected).relativities(claims, expected)


def _log_likelihood(
    counted: CountedClaims, frequencies: Floats, entry: Floats, histories: Histories, alpha: float
) -> float:
    """Return the log likelihood of the claims, up to a constant, where each policy has a gamma effect of its own."""
    losses = counted.experience.losses
    reported = counted.scales[:, None] * counted.levels
    rates = (reported[:, losses.place] * frequencies[:, losses.cell]).sum(axis=0) * entry.take(losses.holder)
    alpha = min(alpha, 1e6)
    claims, expected = histories
    mixing = gammaln(alpha + claims) - gammaln(alpha) - claims * np.log(alpha + expected)
    return float(losses.claims @ np.log(np.maximum(rates, 1e-12)) + (mixing - alpha * np.log1p(expected / alpha)).sum())


def _weakened(table: RateTable, shares: Mapping[str, float]) -> RateTable:
    """Return a rate table with each term raised to the least of its factors' shares."""

    def raised(term: Term, power: float) -> Term:
        otherwise = term.otherwise and raised(term.otherwise, power)
        return replace(term, values=tuple(value**power for value in term.values), otherwise=otherwise)

    terms = (raised(term, min(shares.get(factor, 1.0) for factor in term.features)) for term in table.terms)
    return RateTable(table.base, tuple(terms))


def _with_frequency(cover: Cover, table: RateTable) -> Cover:
    return replace(cover, rate_tables={"frequency": table})
