"""The tables that lead from the experience to the rate change, and show its impact."""

from .columns import ACCIDENT_MONTHS, AGE, FACTOR, LABEL, LEVEL, RUN_ID, YEAR
from .table import Column, Table

_AFTER_LAPSES = (
    Column("expected_policies", "double", "By the assumed curve in [retention], how many policies renew."),
    Column("expected_premium", "double", "What those pay, under any renewal cap."),
    Column("expected_loss_ratio", "double", "Their expected cost over that."),
)

YEAR_FACTORS = Table(
    "year_factors",
    "One row per year of experience: its totals as loaded, and what the tariff multiplies them by.",
    (
        RUN_ID,
        YEAR,
        Column("experience_year", "integer", "The year."),
        Column("exposure", "double", "Its earned exposure."),
        Column("claims", "double", "Its claims."),
        Column("cost", "double", "Their net cost."),
        Column("weight", "double", "How much it counts: 0 if it is left out."),
        Column("count_development", "double", "Takes its claims to ultimate."),
        Column("cost_development", "double", "Takes its cost to ultimate, late claims included."),
        Column("frequency_trend", "double", "Takes its claims, and so its cost, to the tariff's mean accident date."),
        Column(
            "severity_trend",
            "double",
            "Takes its cost per claim to the tariff's mean accident date, by any index and then the trend.",
        ),
        Column("on_level", "double", "Its earned premium at today's rates, over its earned premium."),
        Column("premium", "double", "Its earned premium, as charged."),
        Column("accident_date", "double", "Its mean accident date, as a year and a fraction, where there is a trend."),
        Column("trend_years", "double", "The years from that to the tariff's mean accident date."),
        Column("ultimate_claims", "double", "Its claims at ultimate, before any trend."),
        Column("ultimate_cost", "double", "Its cost at ultimate, before any trend."),
        Column("claims_reported", "double", "The share of a year's claims that is reported at this age."),
        Column("cost_reported", "double", "The share of a year's cost that is reported at this age."),
        Column(
            "frequency_term",
            "double",
            "Its adjusted frequency over the other years', for the same risks. 1 where it would move no relativity.",
        ),
        Column("severity_term", "double", "The same for severity, or for pure premium in a book with no counts."),
        Column("premium_trend", "double", "Takes its on-level premium to the tariff's dates."),
    ),
    key=("experience_year",),
    is_by_cover=True,
)

TRIANGLES = Table(
    "triangles",
    "One row per triangle, year of experience and valuation: what was known then. A gap has no row.",
    (
        RUN_ID,
        YEAR,
        ACCIDENT_MONTHS,
        Column("experience_year", "integer", "The year."),
        AGE,
        Column("claims", "double", "Its claims so far."),
        Column("cost", "double", "Their cost so far."),
    ),
    key=("accident_months", "experience_year", "age"),
    is_by_cover=True,
)

LINK_RATIOS = Table(
    "link_ratios",
    "One row per triangle and age: the development over the next twelve months.",
    (
        RUN_ID,
        YEAR,
        ACCIDENT_MONTHS,
        AGE,
        Column(
            "basis",
            "text",
            "years, or reweighted by month of accident. With no year valued at both ages, shifted or interpolated.",
        ),
        Column("claims", "double", "The link ratio of the claims, or NULL if nothing was reported at this age."),
        Column("cost", "double", "The link ratio of the cost."),
        Column("claims_to_ultimate", "double", "The product of the claims' link ratios from this age on."),
        Column("cost_to_ultimate", "double", "The same for cost, before any tail."),
    ),
    key=("accident_months", "age"),
    is_by_cover=True,
)

INDICATION = Table(
    "indication",
    "One row per run: each step from the premium and losses of the weighted years to the rate change.",
    (
        RUN_ID,
        YEAR,
        Column("exposure", "double", "The earned exposure."),
        Column("claims", "double", "The claims of the years that have weight, on which credibility rests."),
        Column("earned_premium", "double", "The premium as charged."),
        Column(
            "on_level_premium",
            "double",
            "The same at today's rates. Where the extract has no premium, it is that of [current].",
        ),
        Column("reported_cost", "double", "The cost as loaded."),
        Column("ultimate_cost", "double", "The same, developed."),
        Column("trended_cost", "double", "The same, at the tariff's mean accident date."),
        Column("expected_cost", "double", "The same, with any large_loss_load in place of the excess."),
        Column("loss_ratio", "double", "expected_cost over trended_premium."),
        Column("loading", "double", "What the loading adds to expected_cost."),
        Column("fixed_expenses", "double", "What the fixed expense and the policies' fees add."),
        Column("variable_expenses", "double", "What the expense ratio adds."),
        Column("minimums_and_rounding", "double", "What the minimums and the rounding add."),
        Column(
            "indicated_premium",
            "double",
            "The sum of those five: the technical tariff's premium for the experience's own policies.",
        ),
        Column(
            "indicated_change",
            "double",
            "indicated_premium over trended_premium, less 1. NULL where there are no expenses and no loading.",
        ),
        Column(
            "credibility", "double", "The root of claims over full_credibility, up to 1. It is 1 where that is not set."
        ),
        Column("net_trend", "double", "The trend of cost over premium, since the last rate change or in one year."),
        Column("weighted_change", "double", "indicated_change by its credibility, and net_trend by the rest."),
        Column("selected_change", "double", "The change that was decided on, for which the base is solved."),
        Column("premium_in_force", "double", "What the policies last in force were charged, for their whole terms."),
        Column("new_premium", "double", "What they pay under this tariff."),
        Column(
            "forgone_premium",
            "double",
            "new_premium, less what they pay under renewal_cap. It is negative if the cap holds up more than down.",
        ),
        Column("trended_premium", "double", "on_level_premium, after any premium_trend."),
        Column("on_level_in_force", "double", "premium_in_force at today's rates."),
        Column(
            "expected_retention", "double", "By the assumed curve in [retention], the share of policies that renew."
        ),
        *_AFTER_LAPSES,
    ),
    key=(),
    is_by_cover=True,
)

IMPACT = Table(
    "impact",
    "One row per band of change: the policies last in force, by new premium against what each was charged.",
    (
        RUN_ID,
        YEAR,
        Column("lower", "double", "The least change in the band, as a fraction."),
        Column("upper", "double", "The change at which the next band starts, or NULL for the last."),
        Column("policies", "bigint", "The policies, or the rows where the extract names none."),
        Column("share", "double", "Their share of all."),
        Column("premium", "double", "What they were charged."),
        Column("new_premium", "double", "What they pay under this tariff."),
        Column("renewal_premium", "double", "The same under renewal_cap."),
        *_AFTER_LAPSES,
    ),
    key=("lower",),
    is_by_cover=True,
)

LEVEL_IMPACT = Table(
    "level_impact",
    "One row per factor and level: the policies last in force, by new premium against what they were charged.",
    (
        RUN_ID,
        YEAR,
        FACTOR,
        LEVEL,
        LABEL,
        Column("premium", "double", "What they were charged."),
        Column("new_premium", "double", "What they pay under this tariff."),
        Column("renewal_premium", "double", "The same under renewal_cap."),
        Column("change", "double", "new_premium over premium, less 1."),
    ),
    key=("factor", "level"),
    is_by_cover=True,
)

LOSS_RATIOS = Table(
    "loss_ratios",
    "One row per factor and level, where the extract has premium: cost against what was charged.",
    (
        RUN_ID,
        YEAR,
        FACTOR,
        LEVEL,
        Column("premium", "double", "The premium earned in the window."),
        Column("cost", "double", "The net cost in the window, as loaded."),
        Column("loss_ratio", "double", "Cost over premium."),
        Column(
            "indicated_change",
            "double",
            "The indicated premium over the on-level and trended premium, less 1, on the latest year's book.",
        ),
        LABEL,
    ),
    key=("factor", "level"),
    is_by_cover=True,
)
