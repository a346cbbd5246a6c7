"""The columns that mean the same in whichever table they stand."""

from .table import Column

RUN_ID = Column("run_id", "integer", "The run that made this row.")
YEAR = Column("year", "integer", "The tariff year. Its experience is from earlier years.")
FACTOR = Column("factor", "text", "The rating factor, or portfolio for the whole book.")
LEVEL = Column("level", "text", "The factor's level: a value, a band or (missing).")
LABEL = Column(
    "label", "text", "The level as people read it: a band in words, such as 25 to 34, or else the level itself."
)
MEASURE = Column("measure", "text", "frequency, severity, pure_premium or log_severity.")
METHOD = Column("method", "text", "The estimator.")
CREDIBILITY = Column("credibility", "double", "The weight that the level's own experience gets, from 0 to 1.")
LOWER = Column("lower", "double", "The lower end of the estimate's 90% interval.")
UPPER = Column("upper", "double", "The upper end of the estimate's 90% interval.")
FREQUENCY = Column("frequency", "double", "Claims per unit of exposure.")
SEVERITY = Column("severity", "double", "Cost per claim.")
PURE_PREMIUM = Column("pure_premium", "double", "Cost per unit of exposure.")
PREMIUM = Column("premium", "double", "The price per unit of exposure.")
PREVIOUS_RUN_ID = Column(
    "previous_run_id", "integer", "The previous year's edition that this is compared with, or limited against."
)
ACCIDENT_MONTHS = Column(
    "accident_months",
    "integer",
    "The months of each year's accidents that it holds: 12 for accident years, 24 for policy years,"
    " or fewer to match a year that is only partly in.",
)
AGE = Column("age", "integer", "Months from the start of the year to the valuation.")
STEP_YEAR = Column("step_year", "integer", "The tariff year of this step.")
SPLIT = Column(
    "split", "text", "year: fitted on earlier years. policy: fitted on four fifths of the policies, five times over."
)
LOAD_ID = Column("load_id", "integer", "The load: one file's content, read one way.")
SOURCE = Column("source", "text", "The extract: exposure or claims.")
COVER = Column("cover", "text", "The cover, as the portfolio file names it.")
PATH = Column("path", "text", "The file, from the portfolio file's folder.")
