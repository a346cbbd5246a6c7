"""What each published table and column means. Publishing fails on one that is missing here."""

SHARED = {
    "run_id": "The run that made this row.",
    "year": "The tariff year. Its experience is from earlier years.",
    "factor": "The rating factor, or portfolio for the whole book.",
    "level": "The factor's level: a value, a band or (missing).",
    "measure": "frequency, severity, pure_premium or log_severity.",
    "method": "The estimator.",
    "credibility": "The weight that the level's own experience gets, from 0 to 1.",
    "lower": "The lower end of the estimate's 90% interval.",
    "upper": "The upper end of the estimate's 90% interval.",
    "frequency": "Claims per unit of exposure.",
    "severity": "Cost per claim.",
    "pure_premium": "Cost per unit of exposure.",
    "premium": "The price per unit of exposure.",
    "previous_run_id": "The previous year's edition that this is compared with, or limited against.",
    "step_year": "The tariff year of this step.",
    "split": "year: fitted on earlier years. policy: fitted on four fifths of the policies, five times over.",
    "load_id": "The load: one file's content, read one way.",
    "source": "The extract: exposure or claims.",
    "path": "The file, from the portfolio file's folder.",
}

# Each table's own comment, and those of its columns that SHARED lacks or that differ from it.
TABLES: dict[str, tuple[str, dict[str, str]]] = {
    "base_rates": ("One row per run: the rates of a risk whose relativities are all 1.", {}),
    "relativities": (
        "One row per factor and level: what multiplies the base rates.",
        {
            "exposure": "The level's earned exposure in the window.",
            "claims": "The level's claims in the window.",
            "frequency": "Multiplies the base frequency. Its mean over the factor, weighted by exposure, is 1.",
            "severity": "Multiplies the base severity. Its mean over the factor, weighted by claims, is 1.",
            "pure_premium": "Multiplies the base pure premium: frequency times severity, where there are both.",
            "cost": "The level's net cost in the window, as loaded.",
            **{
                f"{measure}_{column}": comment
                for measure in ("frequency", "severity", "pure_premium")
                for column, comment in (
                    ("lower", f"The lower end of the 90% interval for {measure}."),
                    ("upper", f"The upper end of the 90% interval for {measure}."),
                    ("credibility", f"The weight of the level's own experience, where {measure} is fitted."),
                )
            },
            "fixed_because": "The reason, where the portfolio file fixes this relativity.",
            "position": "The level's place in its factor, from 1: bands rise, and 2 comes before 10.",
        },
    ),
    "rate_table": (
        "One row per combination of levels seen, with a column per factor: its rates.",
        {
            "exposure": "The cell's earned exposure in the window.",
            "pure_premium": "The selected cost per unit of exposure: the indicated one, after any change limit.",
            "indicated_pure_premium": "The base times the relativities, before any change limit.",
            "indicated_premium": "The premium that would follow from that.",
            "previous_pure_premium": "What the previous year's edition gives this cell, where a limit applies.",
            "is_limited": "Whether max_change holds this cell back.",
        },
    ),
    "year_factors": (
        "One row per year of experience: its totals as loaded, and what the tariff multiplies them by.",
        {
            "experience_year": "The year.",
            "exposure": "Its earned exposure.",
            "claims": "Its claims.",
            "cost": "Their net cost.",
            "weight": "How much it counts: 0 if it is left out.",
            "count_development": "Takes its claims to ultimate.",
            "cost_development": "Takes its cost to ultimate, late claims included.",
            "frequency_trend": "Takes its claims, and so its cost, to the tariff year.",
            "severity_trend": "Takes its cost per claim to the tariff year.",
        },
    ),
    "loss_ratios": (
        "One row per factor and level, where the extract has premium: cost against what was charged.",
        {
            "premium": "The premium earned in the window.",
            "cost": "The net cost in the window, as loaded.",
            "loss_ratio": "Cost over premium.",
            "indicated_change": "The indicated premium over the premium charged, less 1, on the latest year's book.",
        },
    ),
    "limit_steps": (
        "One row per year that the change limits go back to. Each step's rate is held against the step before.",
        {
            "step_run_id": "That year's edition, or NULL for this one.",
            "base": "Its base pure premium.",
            "rebalance": "Multiplies its indicated rate, so that the total holds.",
            "lower": "The least that its rate can be, over the rate of the step before.",
            "upper": "The most.",
        },
    ),
    "limit_relativities": (
        "One row per earlier step, factor and level: its relativity, by this edition's levels.",
        {"relativity": "Multiplies the step's base. A level with no row has 1."},
    ),
    "dislocation": (
        "One row per band of premium change against the previous year's edition.",
        {
            "band": "The change.",
            "position": "The band's place, from the largest fall.",
            "exposure": "The window's exposure in cells that change so.",
            "share": "Its share of all.",
            "caution": "Set where the previous edition had levels that these cells do not tell apart.",
        },
    ),
    "largest_moves": (
        "One row for the book, each level, and the cells that move most: premium against the previous year's.",
        {
            "kind": "book, level or cell.",
            "level": "The level, or all of a cell's levels.",
            "exposure": "Its exposure in the window.",
            "previous": "Its mean premium under the previous year's edition.",
            "current": "Its mean premium under this one.",
            "change": "Current over previous, less 1.",
        },
    ),
    "backtests": (
        "One row per split, year, measure and method: how it scored on experience that it was not fitted to.",
        {
            "year": "The year scored, or NULL for the whole split.",
            "method": "A flat rate, a product of one-way estimates, the tariff, a variant, or the premium charged.",
            "setting": "For a variant of the tariff, the line of [model] that makes it.",
            "weight": "The exposure scored; claims for severity.",
            "deviance_explained": "1 less its deviance over that of a flat rate.",
            "gini": "How well it ranks risks: 0 for a flat rate.",
            "actual_over_expected": "What happened over what it predicted.",
            "lift": "The actual rate of the tenth that it rates highest, over that of the lowest.",
            "gain": "Its deviance explained less the tariff's.",
            "gain_error": "The standard error of that, over policies.",
            "verdict": "better, worse or within noise: under two standard errors, or 2% of the tariff's score.",
        },
    ),
    "backtest_lift": (
        "One row per split, measure, method and tenth of the book, in order of the method's rates.",
        {
            "tenth": "From 1, the lowest rates, to 10.",
            "weight": "The exposure scored; claims for severity.",
            "actual": "The rate that happened.",
            "expected": "The rate that it predicted.",
        },
    ),
    "estimates": (
        "One row per factor, level, measure and method: one-way estimates, on the experience as loaded.",
        {
            "weight": "Exposure; claims for severity; sampled claims for log_severity.",
            "observed": "The level's own mean.",
            "estimate": "The method's estimate of the level's mean.",
        },
    ),
    "parameters": (
        "One row per factor, measure, method and name: what each fit found. The method tariff is the joint fit.",
        {"name": "The parameter.", "value": "Its value, or NULL where it is infinite."},
    ),
    "yearly_updates": (
        "One row per factor, level, method and year of experience: the estimate once that year is known.",
        {
            "experience_year": "The year whose experience this row adds.",
            "weight": "That year's exposure.",
            "observed": "That year's claims (poisson_gamma) or cost (normal_normal) per unit of exposure.",
            "estimate": "The posterior mean after that year.",
        },
    ),
    "bonus_malus_rates": (
        "One row per loss, shape, years and claims: the rate of a policy with that history, where 1 is 100%.",
        {
            "loss": "quadratic, exponential or linex.",
            "shape": "The loss's asymmetry: 0 for quadratic.",
            "years": "The policy's exposure so far.",
            "claims": "Its claims in that time.",
            "rate": "Multiplies the book's mean premium, loading included.",
            "portfolio_mean": "This table's mean rate over the policies with so many years.",
        },
    ),
    "bonus_malus_classes": (
        "One row per class of the insurer's own scale. Its measures are in parameters, under the method bonus_malus.",
        {
            "class": "The class's place in the portfolio file's premiums, from 0.",
            "premium": "What the class pays, as stated.",
            "stationary": "The chance of this class in the long run, for a policy with the book's mean frequency.",
            "after_years": "The same after bonus_malus.years from the start class, if one is stated.",
            "portfolio_share": "The class's share of the whole book, in the long run.",
            "optimal_rate": "Norberg's premium: the mean risk of the class's policies, where the book's is 1.",
        },
    ),
    "notices": (
        "One row per thing that the actuary should know about a run.",
        {"code": "The kind of notice, for programs.", "message": "What happened, for people."},
    ),
    "reconciliation": (
        "One row per extract and stage: what became of every row, exposure, claim and amount.",
        {
            "stage": "read = rejected + loaded; loaded is the sum of the other stages, of which priced is used.",
            "row_count": "Rows of the files. A period that spans stages counts where it starts.",
            "exposure": "Their exposure.",
            "claims": "Their claims.",
            "amount": "Their net cost.",
        },
    ),
    "runs": (
        "One row per run: when, with what, and how it ended.",
        {
            "edition": "Counts the different tariffs made for the year, from 1.",
            "status": "completed, draft (made after an approval), unchanged (no new edition), backtest, failed or"
            " interrupted.",
            "approved_by": "Who last approved this edition.",
            "approved_at": "In UTC.",
            "approval_note": "What they gave as the reason.",
            "due_at": "When a scheduled run fell due, in UTC.",
            "in_force": "Whether this run's edition is the year's tariff.",
            "started_at": "In UTC.",
            "finished_at": "In UTC.",
            "first_year": "The first year of experience read.",
            "last_year": "The last year of experience read.",
            "valuation_date": "The last day on which cover is earned and claims count, if there is one.",
            "version": "Ratewright's release, and a digest of its code.",
            "settings": "The portfolio file's settings, defaults included, as JSON.",
        },
    ),
    "loads": (
        "One row per file loaded, with its control totals. run_loads says which runs read it.",
        {
            "sha256": "The SHA-256 of the file's bytes.",
            "rows_read": "The file's rows: those loaded plus those rejected.",
            "rows_loaded": "The rows that passed validation.",
            "rows_rejected": "The rows that did not. `ratewright loads --rejects` lists them.",
            "exposure": "The total of the exposure column over the rows loaded, if there is one.",
            "claims": "The claims in the rows loaded.",
            "amount": "Their net cost.",
            "loaded_at": "In UTC.",
            "retired_at": "When it was taken out of later runs, in UTC.",
        },
    ),
    "approvals": (
        "One row per approval. A year's latest pins the edition in force.",
        {
            "run_id": "The run whose edition was approved.",
            "approval_id": "Counts the approvals, in order.",
            "approved_by": "Who approved it.",
            "note": "What they gave as the reason.",
            "approved_at": "In UTC.",
        },
    ),
    "run_loads": ("One row per run and load that it read.", {"path": "The load's file at the time of the run."}),
}

FACTOR_COLUMN = "The cell's level of this factor."

_CHANGE = "The rate over that of the year before, less 1."
VIEWS: dict[str, tuple[str, dict[str, str]]] = {
    "tariff_history": (
        "One row per tariff year: its base rates, and their change.",
        {"edition": "The edition in force.", "approved_by": "Who approved it.", "change": _CHANGE},
    ),
    "level_history": (
        "One row per factor, level and tariff year: a level's rate over the years.",
        {
            "exposure": "The level's earned exposure in the window.",
            "relativity": "Of pure premium, or else of the tariff's one measure.",
            "rate": "The base rate times that, before any change limit.",
            "change": _CHANGE,
        },
    ),
}
