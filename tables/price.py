"""The tables that lead from the fitted tariff to the one that is charged."""

from .columns import FACTOR, LABEL, LEVEL, RUN_ID, YEAR
from .table import Column, Table

_ON_THE_BOOK = "for the policies last in force, or for the latest year's where today's premiums are not known"

ADJUSTMENTS = Table(
    "adjustments",
    "One row per adjustment, cover and level: a judgement, its reason, and what it moves.",
    (
        RUN_ID,
        YEAR,
        FACTOR,
        LEVEL,
        Column("fitted", "double", "The level's pure premium relativity as fitted."),
        Column("charged", "double", "The same as charged, after any cap and all its adjustments."),
        Column("reason", "text", "Why the adjustment is made."),
        Column(
            "premium_change",
            "double",
            f"What it adds to the premium {_ON_THE_BOOK}: before any limit, minimum or move of the base.",
        ),
        Column("cover", "text", "The cover, or NULL where the portfolio names none."),
        Column("before", "double", "The relativity that it acts on: after any cap, and the adjustments before it."),
        Column("multiplier", "double", "What it multiplies that by."),
        Column("position", "integer", "The row's place, from 1."),
        LABEL,
    ),
    key=("position",),
)

PRICE_STEPS = Table(
    "price_steps",
    "One row per step from the fitted tariff to what is paid. A tariff that is charged as it was fitted has none.",
    (
        RUN_ID,
        YEAR,
        Column("position", "integer", "The step's place, from 1."),
        Column(
            "step",
            "text",
            "technical, max_relativity_change, adjustments, max_change, rebalance, selected_change, policy_fee,"
            " policy_minimum_and_rounding or renewal_cap.",
        ),
        Column("premium", "double", f"The premium after the step, {_ON_THE_BOOK}."),
        Column("moved", "double", "What the step adds to it."),
        Column("change", "double", "premium over what those policies pay now, less 1."),
    ),
    key=("position",),
)
