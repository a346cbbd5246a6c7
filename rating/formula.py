"""A rate card as standard SQL, which a quote and an exported rating view share."""

from collections.abc import Callable

from ..warehouse.rate_cards import NUDGE, SCALE, RateCard, least_premium


def number(value: float) -> str:
    """With an exponent, every engine takes it as a double, to the last digit."""
    text = repr(float(value))
    return text if "e" in text else f"{text}e0"


def product(base: float, card: RateCard, relativity: Callable[[str], str]) -> str:
    return " * ".join([number(base), *map(relativity, sorted(card.factors))])


def limited(wanted: str, previous: str, lower: float, upper: float) -> str:
    low, high = f"{number(lower)} * {previous}", f"{number(upper)} * {previous}"
    return f"case when {wanted} < {low} then {low} when {wanted} > {high} then {high} else {wanted} end"


def premium_steps(card: RateCard, pure: str) -> tuple[str, str]:
    """The premium before its minimum, from a pure premium; and then the premium, from a column `loaded`."""
    pricing = card.pricing
    cost = f"{pure} * {number(1 + pricing.loading)} + {number(pricing.fixed_expense)}"
    loaded = f"({cost}) / {number(1 - pricing.expense_ratio)}"
    if step := pricing.round_to:
        steps = f"floor({loaded} / {number(step)} + {number(0.5 + NUDGE)})"
        loaded = f"{steps} * {number(round(step * SCALE))} / {number(SCALE)}"
    least = number(least_premium(pricing))
    return loaded, f"case when loaded < {least} then {least} else loaded end"
