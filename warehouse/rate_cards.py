"""An edition's rates as a formula, which prices any combination of levels, seen before or not."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import ceil, inf
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..portfolio.levels import MISSING, band_labels, level_key
from ..portfolio.pricing import Pricing
from ..portfolio.settings import Factor, Portfolio
from .database import WarehouseFile

MEASURES = ("frequency", "severity", "pure_premium")
NUDGE = 1e-9
"""So that a half rounds up in every engine, whatever its last binary digit."""
SCALE = 1e6
"""A step of rounding is a whole number of millionths. Dividing last gives 0.3, where 3 × 0.1 does not."""
# The estimators have these too, but importing them would slow a quote.
Codes = NDArray[np.intp]
Floats = NDArray[np.float64]
ByLevel = dict[str, dict[str, float]]


@dataclass(frozen=True)
class Layer:
    """One year's indicated rates, and their limits against the layer before. A level that it lacks has 1."""

    year: int
    run_id: int | None
    base: float
    relativities: ByLevel
    rebalance: float = 1.0
    lower: float | None = None
    upper: float | None = None

    def indicated(self, labels: Mapping[str, Sequence[str]], codes: Mapping[str, Codes], cells: int) -> Floats:
        rates = np.full(cells, self.base)
        for factor in sorted(labels):
            known = self.relativities.get(factor, {})
            rates *= np.array([known.get(label, 1.0) for label in labels[factor]])[codes[factor]]
        return rates


@dataclass(frozen=True)
class RateCard:
    """The last layer is the edition's own. Those before it are the tariffs that its change limits go back to."""

    factors: Mapping[str, Factor]
    pricing: Pricing
    measure: str
    """What the layers give: pure premium, where there is one."""
    layers: list[Layer]
    volumes: ByLevel = field(default_factory=dict)

    def selected(self, labels: Mapping[str, Sequence[str]], codes: Mapping[str, Codes], cells: int) -> Floats:
        rates = self.layers[0].indicated(labels, codes, cells)
        for layer in self.layers[1:]:
            assert layer.lower is not None
            assert layer.upper is not None
            wanted = layer.indicated(labels, codes, cells) * layer.rebalance
            rates = np.clip(wanted, layer.lower * rates, layer.upper * rates)
        return rates

    def price(self, rates: Floats) -> Floats:
        """The premium. A tariff with no pure premium has none, and its rates pass through."""
        return premium(self.pricing, rates) if self.measure == "pure_premium" else rates

    def levels(self, factor: str) -> list[str]:
        """The edition's own, and then those that only an earlier layer knows."""
        return list(dict.fromkeys(level for layer in self.layers[::-1] for level in layer.relativities.get(factor, {})))

    def in_terms_of(self, factors: Mapping[str, Factor], labels: Mapping[str, Sequence[str]]) -> tuple[Self, list[str]]:
        """The same rates by another edition's factors, and those of ours that its levels do not determine.

        There, a level takes the mean of ours that it covers.
        """
        origins, blurred = {}, set(self.factors)
        for name, factor in factors.items():
            alike = [own for own, old in self.factors.items() if bool(old.bands) == bool(factor.bands)]
            own = (
                name
                if name in alike
                else next(
                    (each for each in alike if self.factors[each].column == factor.column and each not in factors), None
                )
            )
            if own:
                origins[name] = own, _origins(self.factors[own], self.levels(own), factor, labels[name])
                if all(len(each) <= 1 for each in origins[name][1].values()):
                    blurred.discard(own)

        def mean(layer: Layer, own: str, levels: list[str]) -> float:
            values = [layer.relativities.get(own, {}).get(level, 1.0) for level in levels]
            weights = [self.volumes.get(own, {}).get(level, 0) + 1e-9 for level in levels]
            return values[0] if len(values) == 1 else float(np.average(values, weights=weights))

        layers = [
            replace(
                layer,
                relativities={
                    name: {label: mean(layer, own, levels) for label, levels in found.items() if levels}
                    for name, (own, found) in origins.items()
                },
            )
            for layer in self.layers
        ]
        return replace(self, factors=factors, layers=layers), sorted(blurred)


def premium(pricing: Pricing, pure: Floats) -> Floats:
    loaded = (pure * (1 + pricing.loading) + pricing.fixed_expense) / (1 - pricing.expense_ratio)
    if step := pricing.round_to:
        loaded = np.floor(loaded / step + (0.5 + NUDGE)) * round(step * SCALE) / SCALE
    return np.maximum(loaded, least_premium(pricing))


def least_premium(pricing: Pricing) -> float:
    """Rounding never takes a premium below the minimum."""
    step = pricing.round_to
    return round(ceil(pricing.minimum_premium / step - NUDGE) * step, 10) if step else pricing.minimum_premium


def read_rate_card(database: WarehouseFile, run_id: int) -> RateCard | None:
    """None for an edition that has no rates."""
    [(year, settings)] = database.rows(f"select year, settings from {database.runs} where run_id = {run_id}")
    [bases] = database.rows(f"select {', '.join(MEASURES)} from history.base_rates where run_id = {run_id}")
    known = {measure: base for measure, base in zip(MEASURES, bases, strict=True) if base is not None}
    if not known:
        return None
    measure, portfolio = [*known][-1], Portfolio.model_validate(json.loads(settings))
    by_year: dict[int, ByLevel] = defaultdict(lambda: defaultdict(dict))
    volumes: ByLevel = defaultdict(dict)
    for step_year, factor, level, relativity, volume in database.rows(
        f"""(select year, factor, level, {measure}, coalesce(exposure, claims) from history.relativities
        where run_id = {run_id} order by factor, position)
        union all select step_year, factor, level, relativity, null from history.limit_relativities
        where run_id = {run_id}"""
    ):
        by_year[step_year][factor][level] = relativity
        if volume is not None:
            volumes[factor][level] = volume
    steps = database.rows(
        "select step_year, step_run_id, base, rebalance, lower, upper from history.limit_steps"
        f" where run_id = {run_id} order by step_year"
    ) or [(year, run_id, known[measure], 1.0, None, None)]
    layers = [Layer(step, run or run_id, base, dict(by_year[step]), *limits) for step, run, base, *limits in steps]
    return RateCard(portfolio.factors, portfolio.tariff, measure, layers, dict(volumes))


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
        members = {level_key(each, factor.fold): group for group, values in factor.groups.items() for each in values}
        return {level_key(level, factor.fold): level for level in [*levels, *factor.groups]} | members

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
