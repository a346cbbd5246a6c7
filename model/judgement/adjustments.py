"""The actuary's adjustments: making them, and what each moves in premium."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...common.errors import SettingsError
from ...common.wording import quoted
from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import total_by
from ...portfolio.sections.pricing import Adjustment
from ...tables import ADJUSTMENTS
from ...tariff import formula
from ...tariff.arrays import Cells, OnCells
from ...tariff.features import Feature
from ...tariff.value import CAPPED, TECHNICAL, Cover, Judgement, RateTable, Tariff, Term
from ..evidence import Evidence
from ..methods.rules import known_level


def levels_of(adjustment: Adjustment, features: Mapping[str, Feature]) -> list[str]:
    """Return the levels that an adjustment names. Stop at one that has gone, since its judgement would be lost."""
    feature = features[adjustment.factor]
    levels = [known_level(feature, name, "[[tariff.adjustments]] has level") for name in adjustment.level]
    if len(set(levels)) < len(levels):
        raise SettingsError(
            f"[[tariff.adjustments]] lists a level of {feature.name} twice, in {quoted(adjustment.reason)}."
        )
    return levels


def adjusted(
    table: RateTable, adjustments: Sequence[Adjustment], features: Mapping[str, Feature]
) -> tuple[RateTable, tuple[Judgement, ...]]:
    """Return a table after some adjustments, each of which acts on what those before it have left."""
    judgements = []
    for adjustment in adjustments:
        term = table.term_of(adjustment.factor)
        assert term
        figures = dict(zip(term.levels[0], term.values, strict=True))
        multipliers = {}
        for level in levels_of(adjustment, features):
            if not figures[level] > 0:
                raise SettingsError(
                    f"[[tariff.adjustments]] has level {quoted(level)} of {adjustment.factor}, which is fitted at 0."
                    " Give it a relativity in [[tariff.fixed]], or let credibility shrink it."
                )
            charged = adjustment.relativity or figures[level] * (adjustment.multiply or 1)
            multipliers[level] = adjustment.multiply or charged / figures[level]
            figures[level] = charged
        table = table.with_term(replace(term, values=tuple(figures.values())))
        judgements.append(Judgement(Term.of(adjustment.factor, multipliers), adjustment.reason))
    return table, tuple(judgements)


def describe_adjustments(tariff: Tariff, cells: Cells, exposure: Floats) -> Evidence:
    """Return a row for each cover, adjustment and level, with what it moves in the premium of some cells."""
    evidence = Evidence()
    lines = [line for cover in tariff.covers if cover.judgements for line in _lines_of(tariff, cover, cells, exposure)]
    if lines:
        evidence.add(ADJUSTMENTS, pd.DataFrame(lines).assign(position=np.arange(len(lines)) + 1))
    return evidence


def _lines_of(tariff: Tariff, cover: Cover, cells: Cells, exposure: Floats) -> Iterator[dict[str, object]]:
    on = OnCells(cells)
    unadjusted = cover.at_stage(CAPPED)
    markup = (1 + cover.loading) / (1 - tariff.loadings.expense_ratio)
    premium = exposure * formula.of_cover(unadjusted, "pure_premium", on) * markup
    so_far: dict[tuple[str, str], float] = {}
    for multipliers, reason in cover.judgements:
        [factor] = multipliers.features
        by_level = total_by(cells.codes[factor], premium, len(cells.levels[factor]))
        level_premiums = dict(zip(cells.levels[factor], by_level.tolist(), strict=True))
        for level, multiplier in zip(multipliers.levels[0], multipliers.values, strict=True):
            before = so_far.get((factor, level), unadjusted.rate_tables["pure_premium"].relativity(factor, level))
            so_far[factor, level] = before * multiplier
            yield {
                "factor": factor,
                "level": level,
                "fitted": cover.stages[TECHNICAL].relativity(factor, level),
                "charged": cover.rate_tables["pure_premium"].relativity(factor, level),
                "reason": reason,
                "premium_change": level_premiums.get(level, 0.0) * (multiplier - 1),
                "cover": cover.name or None,
                "before": before,
                "multiplier": multiplier,
            }
        premium = premium * on.relativity("", multipliers)
