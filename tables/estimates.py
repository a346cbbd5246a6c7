"""The tables of the one-way estimates, the fitted parameters and bonus-malus."""

from .columns import CREDIBILITY, FACTOR, LABEL, LEVEL, LOWER, MEASURE, METHOD, RUN_ID, UPPER, YEAR
from .table import Column, Table

ESTIMATES = Table(
    "estimates",
    "One row per factor, level, measure and method: one-way estimates, on the experience as loaded.",
    (
        RUN_ID,
        YEAR,
        FACTOR,
        LEVEL,
        MEASURE,
        METHOD,
        Column("weight", "double", "Exposure; claims for severity; sampled claims for log_severity."),
        Column("observed", "double", "The level's own mean."),
        CREDIBILITY,
        Column("estimate", "double", "The method's estimate of the level's mean."),
        LOWER,
        UPPER,
        LABEL,
    ),
    key=("factor", "level", "measure", "method"),
    is_by_cover=True,
)

PARAMETERS = Table(
    "parameters",
    "One row per factor, measure, method and name: what each fit found. The method tariff is the joint fit.",
    (
        RUN_ID,
        YEAR,
        FACTOR,
        MEASURE,
        METHOD,
        Column("name", "text", "The parameter."),
        Column("value", "double", "Its value, or NULL where it is infinite."),
    ),
    key=("factor", "measure", "method", "name"),
    is_by_cover=True,
)

YEARLY_UPDATES = Table(
    "yearly_updates",
    "One row per factor, level, method and year of experience: the estimate once that year is known.",
    (
        RUN_ID,
        YEAR,
        FACTOR,
        LEVEL,
        METHOD,
        Column("experience_year", "integer", "The year whose experience this row adds."),
        Column("weight", "double", "That year's exposure."),
        Column(
            "observed", "double", "That year's claims (poisson_gamma) or cost (normal_normal) per unit of exposure."
        ),
        CREDIBILITY,
        Column("estimate", "double", "The posterior mean after that year."),
        LOWER,
        UPPER,
        LABEL,
    ),
    key=("factor", "level", "method", "experience_year"),
    is_by_cover=True,
)

BONUS_MALUS_RATES = Table(
    "bonus_malus_rates",
    "One row per loss, shape, years and claims: the rate of a policy with that history, where 1 is 100%.",
    (
        RUN_ID,
        YEAR,
        Column("loss", "text", "quadratic, exponential or linex."),
        Column("shape", "double", "The loss's asymmetry: 0 for quadratic."),
        Column("years", "integer", "The policy's exposure so far."),
        Column("claims", "integer", "Its claims in that time."),
        Column("rate", "double", "Multiplies the book's mean premium, loading included."),
        Column("portfolio_mean", "double", "This table's mean rate over the policies with so many years."),
    ),
    key=("loss", "shape", "years", "claims"),
)

BONUS_MALUS_CLASSES = Table(
    "bonus_malus_classes",
    "One row per class of the insurer's own scale. Its measures are in parameters, under the method bonus_malus.",
    (
        RUN_ID,
        YEAR,
        Column("class", "integer", "The class's place in the portfolio file's premiums, from 0."),
        Column("premium", "double", "What the class pays, as stated."),
        Column(
            "stationary",
            "double",
            "The chance of this class in the long run, for a policy with the book's mean frequency.",
        ),
        Column("after_years", "double", "The same after bonus_malus.years from the start class, if one is stated."),
        Column("portfolio_share", "double", "The class's share of the whole book, in the long run."),
        Column(
            "optimal_rate", "double", "Norberg's premium: the mean risk of the class's policies, where the book's is 1."
        ),
    ),
    key=("class",),
)
