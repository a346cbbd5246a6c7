"""One edition's rates in terms of another's factors, bands and groups."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from math import inf

import numpy as np

from ..portfolio.levels import MISSING, band_labels, level_key
from ..portfolio.naming import group_members
from ..portfolio.settings import Factor
from .rate_cards import Layer, RateCard


def in_terms_of(
    card: RateCard, factors: Mapping[str, Factor], labels: Mapping[str, Sequence[str]]
) -> tuple[RateCard, list[str]]:
    """The same rates by another edition's factors, and those of ours that its levels do not determine.

    There, a level takes the mean of ours that it covers.
    """
    origins, blurred = {}, set(card.factors)
    for name, factor in factors.items():
        alike = [own for own, old in card.factors.items() if bool(old.bands) == bool(factor.bands)]
        own = (
            name
            if name in alike
            else next(
                (each for each in alike if card.factors[each].column == factor.column and each not in factors), None
            )
        )
        if own:
            origins[name] = own, _origins(card.factors[own], card.levels(own), factor, labels[name])
            if all(len(each) <= 1 for each in origins[name][1].values()):
                blurred.discard(own)

    def mean(layer: Layer, own: str, levels: list[str]) -> float:
        values = [layer.relativities.get(own, {}).get(level, 1.0) for level in levels]
        weights = [card.volumes.get(own, {}).get(level, 0) + 1e-9 for level in levels]
        return values[0] if len(values) == 1 else float(np.average(values, weights=weights))

    layers = [
        replace(
            layer,
            relativities={
                name: {label: mean(layer, own, levels) for label, levels in found.items() if levels}
                for name, (own, found) in origins.items()
            },
        )
        for layer in card.layers
    ]
    return replace(card, factors=factors, layers=layers), sorted(blurred)


def _origins(old: Factor, old_levels: list[str], new: Factor, labels: Sequence[str]) -> dict[str, list[str]]:
    """For each level of the new factor, seen or not, the old levels that its rows had."""
    if old.bands and new.bands:
        spans = [
            dict(zip(band_labels(edges), pairwise([-inf, *edges, inf]), strict=True))
            for edges in (old.bands, new.bands)
        ]
        return {MISSING: [MISSING] * (MISSING in old_levels)} | {
            label: [
                level for level, (start, end) in spans[0].items() if start < high and low < end and level in old_levels
            ]
            for label, (low, high) in spans[1].items()
        }

    def by_key(factor: Factor, levels: Sequence[str]) -> dict[str, str]:
        return {level_key(level, factor.fold): level for level in [*levels, *factor.groups]} | group_members(factor)

    olds, news, known = by_key(old, old_levels), by_key(new, labels), set(old_levels)
    found: dict[str, dict[str, None]] = defaultdict(dict)
    for value in [
        *labels,
        *old_levels,
        *(each for one in (old, new) for group in one.groups.values() for each in group),
    ]:
        if (level := olds.get(level_key(value, old.fold))) in known:
            found[news.setdefault(level_key(value, new.fold), value)][level] = None
    return {label: list(levels) for label, levels in found.items()}
