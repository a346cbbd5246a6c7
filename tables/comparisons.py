"""The tables that hold a tariff against what happened, against the year before, and against other methods."""

from .columns import FACTOR, LABEL, LEVEL, MEASURE, METHOD, PREVIOUS_RUN_ID, RUN_ID, SPLIT, YEAR
from .table import Column, Table

MONITORING = Table(
    "monitoring",
    "One row for the book and each level: the previous year's edition against what happened in its year.",
    (
        RUN_ID,
        YEAR,
        PREVIOUS_RUN_ID,
        FACTOR,
        LEVEL,
        Column("exposure", "double", "The exposure earned in that year."),
        Column(
            "expected_claims", "double", "The claims that the edition expected of it, to have been reported by now."
        ),
        Column("claims", "double", "The claims reported."),
        Column("expected_cost", "double", "The cost that it expected by now, at its fitted rates."),
        Column("cost", "double", "The cost reported."),
        Column(
            "is_beyond_chance",
            "boolean",
            "Whether the claims or the cost differ by more than chance explains, among so many levels.",
        ),
        LABEL,
        Column(
            "adjusted_cost", "double", "Where the edition adjusted the level, expected_cost times those adjustments."
        ),
        Column("adjusted_because", "text", "Their reasons."),
    ),
    is_by_cover=True,
    scope="pair",
)

DISLOCATION = Table(
    "dislocation",
    "One row per band of premium change against the previous year's edition.",
    (
        RUN_ID,
        YEAR,
        PREVIOUS_RUN_ID,
        Column("band", "text", "The change."),
        Column("position", "integer", "The band's place, from the largest fall."),
        Column("exposure", "double", "The window's exposure whose premium changes so."),
        Column("share", "double", "Its share of all."),
        Column("caution", "text", "Set where the rows lack a column that the previous edition rated."),
    ),
    scope="pair",
)

LARGEST_MOVES = Table(
    "largest_moves",
    "One row for the book, each level, and the cells that move most: premium against the previous year's.",
    (
        RUN_ID,
        YEAR,
        PREVIOUS_RUN_ID,
        Column("kind", "text", "book, level or cell."),
        FACTOR,
        Column("level", "text", "The level, or all of a cell's levels."),
        Column("exposure", "double", "Its exposure in the window."),
        Column("previous", "double", "Its mean premium under the previous year's edition."),
        Column("current", "double", "Its mean premium under this one."),
        Column("change", "double", "Current over previous, less 1."),
        LABEL,
    ),
    scope="pair",
)

BACKTESTS = Table(
    "backtests",
    "One row per split, year, measure and method: how it scored on experience that it was not fitted to.",
    (
        RUN_ID,
        Column("year", "integer", "The year scored, or NULL for the whole split."),
        SPLIT,
        MEASURE,
        Column(
            "method",
            "text",
            "A flat rate, a product of one-way estimates, the tariff, a variant, one tariff for all covers"
            " pooled, the current tariff, or the premium charged.",
        ),
        Column("setting", "text", "For a variant of the tariff, the line of [model] that makes it."),
        Column("weight", "double", "The exposure scored; claims for severity."),
        Column("deviance_explained", "double", "1 less its deviance over that of a flat rate."),
        Column("gini", "double", "How well it ranks risks: 0 for a flat rate."),
        Column("actual_over_expected", "double", "What happened over what it predicted."),
        Column("lift", "double", "The actual rate of the tenth that it rates highest, over that of the lowest."),
        Column("gain", "double", "Its deviance explained less the tariff's."),
        Column("gain_error", "double", "The standard error of that, over policies."),
        Column(
            "verdict", "text", "better, worse or within noise: under two standard errors, or 2% of the tariff's score."
        ),
    ),
    is_by_cover=True,
    scope="backtest",
)

BACKTEST_LIFT = Table(
    "backtest_lift",
    "One row per split, measure, method and tenth of the book, in order of the method's rates.",
    (
        RUN_ID,
        SPLIT,
        MEASURE,
        METHOD,
        Column("tenth", "integer", "From 1, the lowest rates, to 10."),
        Column("weight", "double", "The exposure scored; claims for severity."),
        Column("actual", "double", "The rate that happened."),
        Column("expected", "double", "The rate that it predicted."),
    ),
    is_by_cover=True,
    scope="backtest",
)
