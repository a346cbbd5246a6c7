"""How one risk's premium is built up from the base rate."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from math import isclose, isfinite
from typing import NamedTuple

import numpy as np

from ..portfolio.errors import DataError, SettingsError
from ..portfolio.levels import MISSING, band_labels, level_key
from ..portfolio.naming import name_levels
from ..portfolio.settings import Factor
from ..portfolio.wording import listing, quoted, suggestion
from ..warehouse.cell_rates import premium, selected_rates
from ..warehouse.database import WarehouseFile
from ..warehouse.rate_cards import RateCard, least_premium, read_rate_card
from .edition import Edition


class Step(NamedTuple):
    """`rate` is the one before times `multiplier`."""

    step: str
    level: str | None
    multiplier: float
    rate: float
    exposure: float | None = None
    claims: int | None = None
    frequency: float | None = None
    severity: float | None = None
    credibility: float | None = None
    severity_credibility: float | None = None
    note: str | None = None


def explain(results: WarehouseFile, edition: Edition, pairs: Sequence[str]) -> list[Step]:
    """Each pair is FACTOR=LEVEL. A banded factor also takes a number."""
    if (card := read_rate_card(results, edition.run_id)) is None:
        raise DataError(f"There are no rates in {edition}.")
    levels = _levels(card, pairs)
    [(frequency, severity, exposure, claims)] = results.rows(
        "select any_value(frequency), any_value(severity), sum(exposure), sum(claims)::bigint from history.base_rates"
        " join history.year_factors using (run_id) where run_id = $run",
        run=edition.run_id,
    )
    own = card.layers[-1]
    steps = [
        Step("base rate", None, own.base, own.base, exposure, claims, frequency, severity, note=_adjustments(card))
    ]
    for factor, level in sorted(levels.items()):
        found = results.rows(
            "select exposure, claims, frequency, severity, coalesce(frequency_credibility, pure_premium_credibility),"
            " severity_credibility, 'fixed: ' || fixed_because from history.relativities"
            " where run_id = $run and factor = $factor and level = $level",
            run=edition.run_id,
            factor=factor,
            level=level,
        )
        near = suggestion(level, own.relativities[factor], "levels")
        facts = found[0] if found else (*[None] * 6, f"new to the tariff. {near}")
        relativity = own.relativities[factor].get(level, 1.0)
        steps.append(Step(factor, level, relativity, steps[-1].rate * relativity, *facts))
    for name, rate, note in _after_relativities(card, levels, steps[-1].rate):
        steps.append(Step(name, None, rate / steps[-1].rate if steps[-1].rate else 1.0, rate, note=note))
    return steps


def _levels(card: RateCard, pairs: Sequence[str]) -> dict[str, str]:
    names = {factor.column.casefold(): name for name, factor in card.factors.items()}
    names |= {name.casefold(): name for name in card.factors}
    levels = {}
    for pair in pairs:
        key, sign, value = pair.partition("=")
        if not sign or (name := names.get(key.strip().casefold())) is None:
            raise SettingsError(f"{quoted(pair)} is not FACTOR=LEVEL. {suggestion(key, card.factors, 'factors')}")
        if name in levels:
            raise SettingsError(f"{name} is given twice.")
        factor = card.factors[name]
        levels[name] = (
            _band(name, factor, value)
            if factor.bands
            else name_levels(name, factor, {value: 1}, card.levels(name))[0][value]
        )
    if absent := [name for name in card.factors if name not in levels]:
        example = f"{absent[0]}={card.levels(absent[0])[0]}"
        raise SettingsError(f"Give a level for each factor: {listing(absent, 12)} too, as in {quoted(example)}.")
    return levels


def _band(name: str, factor: Factor, value: str) -> str:
    labels = band_labels(factor.bands or [])
    if label := {level_key(each, True): each for each in [*labels, MISSING]}.get(level_key(value, True)):
        return label
    try:
        if isfinite(number := float(value)):
            return labels[bisect_right(factor.bands or [], number)]
    except ValueError:
        pass
    raise SettingsError(f"{name} is {quoted(value)}. Give a number, or a band: {listing(map(quoted, labels), 12)}.")


def _adjustments(card: RateCard) -> str | None:
    keys = ("frequency_trend", "severity_trend", "development", "count_development", "fade", "exclude_years")
    stated = [key for key in keys if key in card.pricing.model_dump(exclude_defaults=True)]
    return f"after {listing(stated)}; see year_factors" if stated else None


def _after_relativities(
    card: RateCard, levels: Mapping[str, str], rate: float
) -> Iterator[tuple[str, float, str | None]]:
    own, pricing = card.layers[-1], card.pricing
    cell = {name: [level] for name, level in levels.items()}, dict.fromkeys(levels, np.zeros(1, np.intp)), 1
    if own.lower is not None and own.upper is not None:
        previous = selected_rates(RateCard(card.factors, pricing, card.measure, card.layers[:-1]), *cell).item()
        yield "rebalancing", rate * own.rebalance, "keeps the book's total under the limits"
        wanted, rate = rate * own.rebalance, selected_rates(card, *cell).item()
        outcome = "within" if isclose(wanted, rate) else "held to"
        bounds = f"{own.lower * previous:,.2f} to {own.upper * previous:,.2f}"
        yield "change limit", rate, f"{outcome} {bounds}, from {previous:,.2f} in {card.layers[-2].year}"
    if card.measure != "pure_premium":
        return
    loaded = rate * (1 + pricing.loading)
    gross = (loaded + pricing.fixed_expense) / (1 - pricing.expense_ratio)
    rounded = premium(pricing.model_copy(update={"minimum_premium": 0}), np.array(rate)).item()
    for applies, step in (
        (pricing.loading, ("loading", loaded, f"{pricing.loading:+.2%}")),
        (pricing.fixed_expense, ("fixed expense", loaded + pricing.fixed_expense, f"adds {pricing.fixed_expense:,g}")),
        (pricing.expense_ratio, ("expense ratio", gross, f"{pricing.expense_ratio:.2%} of the premium")),
        (pricing.round_to, ("rounding", rounded, f"to the nearest {pricing.round_to or 0:g}")),
        (rounded < least_premium(pricing), ("minimum premium", least_premium(pricing), None)),
    ):
        if applies:
            yield step
