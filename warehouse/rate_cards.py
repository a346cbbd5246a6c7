"""An edition's rates as a formula, which prices any combination of levels, seen before or not."""

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import ceil

from ..portfolio.pricing import Pricing
from ..portfolio.settings import Factor, Portfolio
from .database import Database, WarehouseFile

MEASURES = ("frequency", "severity", "pure_premium")
NUDGE = 1e-9
"""So that a half rounds up in every engine, whatever its last binary digit."""
SCALE = 1e6
"""A step of rounding is a whole number of millionths. Dividing last gives 0.3, where 3 × 0.1 does not."""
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


@dataclass(frozen=True)
class RateCard:
    """The last layer is the edition's own. Those before it are the tariffs that its change limits go back to."""

    factors: Mapping[str, Factor]
    pricing: Pricing
    measure: str
    """What the layers give: pure premium, where there is one."""
    layers: list[Layer]
    volumes: ByLevel = field(default_factory=dict)

    def levels(self, factor: str) -> list[str]:
        """The edition's own, and then those that only an earlier layer knows."""
        return list(dict.fromkeys(level for layer in self.layers[::-1] for level in layer.relativities.get(factor, {})))


def least_premium(pricing: Pricing) -> float:
    """Rounding never takes a premium below the minimum."""
    step = pricing.round_to
    return round(ceil(pricing.minimum_premium / step - NUDGE) * step, 10) if step else pricing.minimum_premium


def base_rates(database: Database, run_id: int) -> dict[str, float]:
    """By measure, those that the edition has."""
    [bases] = database.rows(f"select {', '.join(MEASURES)} from history.base_rates where run_id = {run_id}")
    return {measure: base for measure, base in zip(MEASURES, bases, strict=True) if base is not None}


def read_rate_card(database: WarehouseFile, run_id: int) -> RateCard | None:
    """None for an edition that has no rates."""
    [(year, settings)] = database.rows(f"select year, settings from {database.runs} where run_id = {run_id}")
    if not (known := base_rates(database, run_id)):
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
