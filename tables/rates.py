"""The tables that show the tariff: its base rates, its terms and its cells."""

from .columns import (
    COVER,
    FACTOR,
    FREQUENCY,
    LABEL,
    LEVEL,
    MEASURE,
    PREMIUM,
    PURE_PREMIUM,
    RUN_ID,
    SEVERITY,
    STEP_YEAR,
    YEAR,
)
from .table import Column, Table


def _uncertainty_of(measure: str) -> tuple[Column, ...]:
    """Return the columns of a relativity's interval and credibility."""
    return (
        Column(f"{measure}_lower", "double", f"The lower end of the 90% interval for {measure}."),
        Column(f"{measure}_upper", "double", f"The upper end of the 90% interval for {measure}."),
        Column(
            f"{measure}_credibility", "double", f"The weight of the level's own experience, where {measure} is fitted."
        ),
    )


_TECHNICAL_BASES = (
    Column("technical_severity", "double", "The base severity as fitted. severity is this times any selected change."),
    Column(
        "technical_pure_premium", "double", "The base pure premium as fitted. pure_premium is the one that is charged."
    ),
)
_TECHNICAL_RELATIVITY = Column(
    "technical_pure_premium", "double", "The pure premium relativity as fitted, which the interval is for."
)

BASE_RATES = Table(
    "base_rates",
    "One row per run: the rates of a risk whose relativities are all 1, over every cover.",
    (
        RUN_ID,
        YEAR,
        FREQUENCY,
        SEVERITY,
        PURE_PREMIUM,
        PREMIUM,
        Column("current_premium", "double", "The base premium of [current], as stated."),
        *_TECHNICAL_BASES,
    ),
    key=(),
)

RELATIVITIES = Table(
    "relativities",
    "One row per factor and level: what multiplies the base rates. Covers have their own, and leave it NULL.",
    (
        RUN_ID,
        YEAR,
        FACTOR,
        LEVEL,
        Column("exposure", "double", "The level's earned exposure in the window."),
        Column("claims", "double", "The level's claims in the window."),
        Column(
            "frequency",
            "double",
            "Multiplies the base frequency. It is 1 for any base level, or else on average by exposure.",
        ),
        Column(
            "severity",
            "double",
            "Multiplies the base severity. It is 1 for any base level, or else on average by claims.",
        ),
        Column(
            "pure_premium",
            "double",
            "Multiplies the base pure premium, as charged: the fitted relativity after any cap and adjustments.",
        ),
        Column("position", "integer", "The level's place in its factor, from 1: bands rise, and 2 comes before 10."),
        Column("cost", "double", "The level's net cost in the window, as loaded."),
        *_uncertainty_of("frequency"),
        *_uncertainty_of("severity"),
        *_uncertainty_of("pure_premium"),
        Column("fixed_because", "text", "The reason, where the portfolio file fixes this relativity."),
        Column("current", "double", "The level's relativity in [current], as stated."),
        Column(
            "current_rebased",
            "double",
            "The same against any base level, or else with a mean of 1 by exposure, to compare with pure_premium.",
        ),
        LABEL,
        _TECHNICAL_RELATIVITY,
    ),
    key=("factor", "level"),
    is_by_cover=True,
)

RATE_TABLE = Table(
    "rate_table",
    "One row per combination of levels seen, with a column per factor: its rates. With covers, they"
    " are the mean of its policies, each over the covers that it holds.",
    (
        RUN_ID,
        YEAR,
        Column("exposure", "double", "The cell's earned exposure in the window."),
        FREQUENCY,
        SEVERITY,
        Column(
            "pure_premium",
            "double",
            "The selected cost per unit of exposure, after any change limit: the mean of the cell's policies.",
        ),
        PREMIUM,
        Column(
            "indicated_pure_premium",
            "double",
            "The expected cost: the fitted rate, before any cap, adjustment, change limit or selected change.",
        ),
        Column("indicated_premium", "double", "The premium that would follow from that."),
        Column(
            "previous_pure_premium",
            "double",
            "The mean rate of the cell's policies under the previous year's edition, under a limit.",
        ),
        Column("is_limited", "boolean", "Whether max_change holds back any of the cell's policies."),
    ),
    key=(),
    has_factors=True,
)

COVER_BASE_RATES = Table(
    "cover_base_rates",
    "One row per cover: the rates of a risk that holds it, and whose relativities are all 1.",
    (
        RUN_ID,
        YEAR,
        COVER,
        FREQUENCY,
        SEVERITY,
        PURE_PREMIUM,
        Column("loading", "double", "What its pure premium is loaded by."),
        *_TECHNICAL_BASES,
    ),
    key=("cover",),
)

COVER_RATE_TABLE = Table(
    "cover_rate_table",
    "One row per cover and combination of its own factors' levels in which it is held: its rates, before any limit.",
    (
        RUN_ID,
        YEAR,
        COVER,
        Column("exposure", "double", "The cell's earned exposure that holds the cover."),
        FREQUENCY,
        SEVERITY,
        PURE_PREMIUM,
    ),
    key=("cover",),
    has_factors=True,
)

BAND_EDGES = Table(
    "band_edges",
    "One row per edge of a learned tariff's bands. A map's are under names like postcode (latitude).",
    (
        RUN_ID,
        YEAR,
        FACTOR,
        Column("position", "integer", "The edge's place, from 1."),
        Column("edge", "double", "The lowest value of the band that starts here."),
    ),
    key=("factor", "position"),
)

INTERACTIONS = Table(
    "interactions",
    "One row per pair of factors and pair of their levels: what multiplies the rate, beside both relativities.",
    (
        RUN_ID,
        YEAR,
        FACTOR,
        LEVEL,
        Column("other_factor", "text", "The pair's second factor."),
        Column("other_level", "text", "Its level."),
        Column("frequency", "double", "Multiplies the frequency. Its mean over the pair, weighted by exposure, is 1."),
        *_uncertainty_of("frequency"),
        Column("severity", "double", "Multiplies the severity. Its mean over the pair, weighted by claims, is 1."),
        *_uncertainty_of("severity"),
        Column("pure_premium", "double", "Multiplies the pure premium."),
        *_uncertainty_of("pure_premium"),
        Column("exposure", "double", "The earned exposure that has both levels."),
        Column("claims", "double", "Its claims."),
        Column("cost", "double", "Their net cost, as loaded."),
        LABEL,
        Column("other_label", "text", "That level as people read it."),
        _TECHNICAL_RELATIVITY,
    ),
    key=("factor", "level", "other_factor", "other_level"),
    is_by_cover=True,
)

MAPS = Table(
    "maps",
    "One row per factor with coordinates and square of its map: the relativities of a place that is new to it.",
    (
        RUN_ID,
        YEAR,
        FACTOR,
        Column("latitude", "text", "The square's band of latitude."),
        Column("longitude", "text", "Its band of longitude."),
        Column("frequency", "double", "Multiplies the base frequency."),
        Column("severity", "double", "Multiplies the base severity."),
        Column("pure_premium", "double", "Multiplies the base pure premium."),
    ),
    key=("factor", "latitude", "longitude"),
    is_by_cover=True,
)

FACTOR_RANKING = Table(
    "factor_ranking",
    "One row per factor and pair of a learned tariff: what it adds, on policies that it was not fitted to.",
    (
        RUN_ID,
        YEAR,
        FACTOR,
        Column("other_factor", "text", "A pair's second factor, or NULL."),
        Column("position", "integer", "Its place by gain, from 1."),
        Column(
            "gain",
            "double",
            "The share of a flat rate's deviance that is lost without it and its pairs: of frequency, or of"
            " the one measure.",
        ),
        Column("gain_error", "double", "The standard error of that, over policies."),
        Column("severity_gain", "double", "The same for capped severity, where there is frequency too."),
        Column("severity_gain_error", "double", "The standard error of that."),
        Column(
            "could_drop",
            "boolean",
            "Whether no gain passes two standard errors, or one if it is over 1%. Of two that say the same,"
            " drop one alone.",
        ),
    ),
    key=("factor", "other_factor"),
    is_by_cover=True,
)

PROXY_EFFECTS = Table(
    "proxy_effects",
    "One row per factor and level, where some factor is not charged: what leaving that out of the fit would do.",
    (
        RUN_ID,
        YEAR,
        FACTOR,
        LEVEL,
        MEASURE,
        Column("is_charged", "boolean", "Whether the tariff rates by this factor."),
        Column(
            "fitted", "double", "The relativity, fitted with every factor. That of an uncharged one is averaged out."
        ),
        Column("left_out", "double", "The relativity from a fit that lacks the uncharged factors."),
        Column("difference", "double", "left_out over fitted, less 1: what this level would pick up from them."),
        LABEL,
    ),
    key=("factor", "level"),
    is_by_cover=True,
)

LIMIT_STEPS = Table(
    "limit_steps",
    "One row per year that the change limits go back to. Each step's rate is held against the step before.",
    (
        RUN_ID,
        YEAR,
        STEP_YEAR,
        Column("step_run_id", "integer", "That year's edition, or NULL for this one."),
        Column("base", "double", "Its base pure premium, over any covers."),
        Column("rebalance", "double", "Multiplies its indicated rate, so that the total holds."),
        Column("lower", "double", "The least that its rate can be, over the rate of the step before."),
        Column("upper", "double", "The most that its rate can be, over the rate of the step before."),
    ),
    key=("step_year",),
)

LIMIT_RELATIVITIES = Table(
    "limit_relativities",
    "One row per earlier step that has no covers, factor and level. A retired factor is named with"
    " its year, as in age (2025).",
    (
        RUN_ID,
        YEAR,
        STEP_YEAR,
        FACTOR,
        LEVEL,
        Column("relativity", "double", "Multiplies the step's base. A level with no row has 1."),
        LABEL,
    ),
    key=("step_year", "factor", "level"),
)
