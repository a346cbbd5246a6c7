"""Holding each pure premium relativity within a cap of today's, so that the tariff stays a set of tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio, total_by
from ...estimators.joint.design import pair_of
from ...tariff import formula
from ...tariff.arrays import OnCells
from ...tariff.features import Feature
from ...tariff.value import Cover, RateTable, Tariff, Term
from ..data.experience import Experience
from ..data.facts import Facts
from ..data.parts import Parts, renamed_columns
from .off_balance import TOLERANCE, limit_changes


class Capped(NamedTuple):
    """A table after the cap, and the levels that the cap holds."""

    table: RateTable
    held: dict[tuple[str, ...], int]
    """How many levels are held, by the features of each term that has any."""


def capped(fitted: RateTable, today: RateTable, cap: float, experience: Experience, exposure: Floats) -> Capped:
    """Return a table whose relativities are k times the `fitted`, held within a `cap` of those of `today`.

    Both are taken at a mean of 1 under each cell's `exposure`, and each term's k is solved to keep that mean. Today's
    tariff has 1 for a factor or a pair that it does not rate.
    """
    table = fitted
    held = {}
    for term in fitted.terms:
        if experience.features[term.features[0]].is_holding:
            continue
        weights = experience.design.total(pair_of(*term.features) if term.features[1:] else term.features[0], exposure)
        todays = _figures_for(term, today)
        if not (weights @ term.values > 0 and weights @ todays > 0):
            continue
        mean = float(np.average(term.values, weights=weights))
        wanted = np.array(term.values) / mean
        todays /= np.average(todays, weights=weights)
        limits = limit_changes(weights, wanted, todays, cap)
        figures = np.clip(limits.rebalance * wanted, limits.lower * todays, limits.upper * todays)
        if count := np.count_nonzero(~np.isclose(figures, limits.rebalance * wanted, rtol=TOLERANCE, atol=0)):
            held[term.features] = int(count)
            table = table.with_term(replace(term.over(mean), values=tuple(figures.tolist()))).times(mean)
    return Capped(table, held)


def _figures_for(term: Term, table: RateTable) -> Floats:
    """Return a table's figure for each row of a term of another. A pair may have its factors in either order."""
    rows = [*zip(*term.levels, strict=True)]
    for order in (slice(None), slice(None, None, -1)):
        if same := table.term_of(*term.features[order]):
            return np.array([same.table.get(levels[order], same.average) for levels in rows])
    return np.ones(len(rows))


def last_years_table(
    earlier: Tariff, tariff: Tariff, cover: str, adjusted: Mapping[str, Sequence[str]], facts: Facts, book: Experience
) -> RateTable | None:
    """Return the pure premiums that a cover was charged last year, by this year's levels, if it had any.

    A level that is still `adjusted` is taken before last year's adjustments, which would otherwise be made twice.
    """
    renamed = renamed_columns(earlier, tariff, facts)
    earlier = replace(earlier, limit=None).with_renamed_columns(renamed, tariff.features)
    earlier = earlier.in_terms_of(tariff.inputs.values())
    same = next(
        (old for old in earlier.covers if old.name == cover or len(earlier.covers) == len(tariff.covers) == 1), None
    )
    if not (same and "pure_premium" in same.rate_tables):
        return None
    table = _before_lasting_adjustments(same, adjusted)
    recut = []
    for feature in tariff.features:
        if not (feature.is_holding or table.term_of(feature.name)):
            recut += _as_recut(table, earlier, feature, facts, book)
    return RateTable(table.base, (*table.terms, *recut))


def _before_lasting_adjustments(cover: Cover, adjusted: Mapping[str, Sequence[str]]) -> RateTable:
    table = cover.rate_tables["pure_premium"]
    for multipliers, _ in cover.judgements:
        [factor] = multipliers.features
        term = table.term_of(factor)
        assert term
        lasting = adjusted.get(factor, ())
        values = (
            value / multipliers.relativity(level) if level in lasting else value
            for level, value in zip(term.levels[0], term.values, strict=True)
        )
        table = table.with_term(replace(term, values=tuple(values)))
    return table


def _as_recut(table: RateTable, earlier: Tariff, feature: Feature, facts: Facts, book: Experience) -> list[Term]:
    """Return a term of each level's mean earlier relativity, if the factor was rated last year in other levels."""
    retired = [old for old in earlier.features if old.name not in book.features and table.term_of(old.name)]
    by_name = [old for old in retired if old.name == f"{feature.name} ({earlier.year})"]
    for old in by_name or [old for old in retired if old.column == feature.column]:
        term = table.term_of(old.name)
        assert term
        parts = Parts.of(facts, book, [old])
        relativities = formula.of_term(term, "", OnCells(parts.rows))
        levels, codes = parts.rows.levels[feature.name], parts.rows.codes[feature.name]
        totals, exposure = (total_by(codes, parts.exposure * figure, len(levels)) for figure in (relativities, 1.0))
        means = ratio(totals, exposure, otherwise=term.average)
        return [
            replace(
                Term.of(feature.name, dict(zip(map(str, levels), means.tolist(), strict=True))), average=term.average
            )
        ]
    return []
