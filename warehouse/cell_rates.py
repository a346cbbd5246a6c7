"""A rate card applied to cells in NumPy, as `rating/formula.py` applies it to rows in SQL."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..estimators.inputs import Codes, Floats
from ..portfolio.pricing import Pricing
from .rate_cards import NUDGE, SCALE, Layer, RateCard, least_premium


def indicated_rates(
    layer: Layer, labels: Mapping[str, Sequence[str]], codes: Mapping[str, Codes], cells: int
) -> Floats:
    rates = np.full(cells, layer.base)
    for factor in sorted(labels):
        known = layer.relativities.get(factor, {})
        rates *= np.array([known.get(label, 1.0) for label in labels[factor]])[codes[factor]]
    return rates


def selected_rates(
    card: RateCard, labels: Mapping[str, Sequence[str]], codes: Mapping[str, Codes], cells: int
) -> Floats:
    rates = indicated_rates(card.layers[0], labels, codes, cells)
    for layer in card.layers[1:]:
        assert layer.lower is not None
        assert layer.upper is not None
        wanted = indicated_rates(layer, labels, codes, cells) * layer.rebalance
        rates = np.clip(wanted, layer.lower * rates, layer.upper * rates)
    return rates


def premium(pricing: Pricing, pure: Floats) -> Floats:
    loaded = (pure * (1 + pricing.loading) + pricing.fixed_expense) / (1 - pricing.expense_ratio)
    if step := pricing.round_to:
        loaded = np.floor(loaded / step + (0.5 + NUDGE)) * round(step * SCALE) / SCALE
    return np.maximum(loaded, least_premium(pricing))
