"""The tables that say what was read and what was run, and the views over the years."""

from .columns import (
    FACTOR,
    FREQUENCY,
    LABEL,
    LEVEL,
    LOAD_ID,
    PATH,
    PREMIUM,
    PREVIOUS_RUN_ID,
    PURE_PREMIUM,
    RUN_ID,
    SEVERITY,
    SOURCE,
    YEAR,
)
from .table import Column, Table

NOTICES = Table(
    "notices",
    "One row per thing that the actuary should know about a run.",
    (
        RUN_ID,
        YEAR,
        Column("code", "text", "The kind of notice, for programs."),
        Column("message", "text", "What happened, for people."),
        Column(
            "severity",
            "text",
            "suspect: the input is probably misread. review: it needs judgement. routine: a method at work.",
        ),
        Column(
            "subjects",
            "json",
            'What it is about, as a list such as [{"factor": "age"}, {"year": 2024}]. An earlier release left it NULL.',
        ),
        Column("figures", "json", "What the message was made from, by name. An earlier release left it NULL."),
    ),
)

RECONCILIATION = Table(
    "reconciliation",
    "One row per extract and stage: what became of every row, exposure, claim and amount.",
    (
        RUN_ID,
        YEAR,
        SOURCE,
        Column(
            "stage", "text", "read = rejected + loaded; loaded is the sum of the other stages, of which priced is used."
        ),
        Column("row_count", "bigint", "Rows of the files. A period that spans stages counts where it starts."),
        Column("exposure", "double", "Their exposure."),
        Column("claims", "double", "Their claims."),
        Column("amount", "double", "Their net cost."),
    ),
    key=("source", "stage"),
    is_by_cover=True,
)

RUNS = Table(
    "runs",
    "One row per run: when, with what, and how it ended.",
    (
        RUN_ID,
        YEAR,
        Column("edition", "integer", "Counts the different tariffs made for the year, from 1."),
        Column(
            "status",
            "text",
            "completed, draft (made after an approval), unchanged (no new edition), backtest, failed or interrupted.",
        ),
        Column("in_force", "boolean", "Whether this run's edition is the year's tariff."),
        Column("approved_by", "text", "Who last approved this edition."),
        Column("approved_at", "timestamp", "In UTC."),
        Column("approval_note", "text", "What they gave as the reason."),
        Column("started_at", "timestamp", "In UTC."),
        Column("finished_at", "timestamp", "In UTC."),
        Column("due_at", "timestamp", "When a scheduled run fell due, in UTC."),
        Column("first_year", "integer", "The first year of experience read."),
        Column("last_year", "integer", "The last year of experience read."),
        Column("valuation_date", "date", "The last day on which cover is earned and claims count, if there is one."),
        PREVIOUS_RUN_ID,
        Column("version", "text", "Ratewright's release, and a digest of its code."),
        Column("settings", "json", "The portfolio file's settings, defaults included, as JSON."),
        Column(
            "smoothing",
            "text",
            "The priors that the fit used: plain, learned or none, or several if covers differ. An earlier"
            " release left it NULL.",
        ),
    ),
    scope="record",
)

LOADS = Table(
    "loads",
    "One row per file loaded, with its control totals. run_loads says which runs read it.",
    (
        LOAD_ID,
        SOURCE,
        PATH,
        Column("sha256", "text", "The SHA-256 of the file's bytes."),
        Column("rows_read", "bigint", "The file's rows: those loaded plus those rejected."),
        Column("rows_loaded", "bigint", "The rows that passed validation."),
        Column("rows_rejected", "bigint", "The rows that did not. `ratewright loads --rejects` lists them."),
        Column("exposure", "double", "The total of the exposure column over the rows loaded, if there is one."),
        Column("claims", "bigint", "The claims in the rows loaded."),
        Column("amount", "double", "Their net cost."),
        Column("loaded_at", "timestamp", "In UTC."),
        Column("retired_at", "timestamp", "When it was taken out of later runs, in UTC."),
    ),
    scope="record",
)

APPROVALS = Table(
    "approvals",
    "One row per approval. A year's latest pins the edition in force.",
    (
        Column("approval_id", "integer", "Counts the approvals, in order."),
        Column("run_id", "integer", "The run whose edition was approved."),
        YEAR,
        Column("approved_by", "text", "Who approved it."),
        Column("note", "text", "What they gave as the reason."),
        Column("approved_at", "timestamp", "In UTC."),
    ),
    scope="record",
)

RUN_LOADS = Table(
    "run_loads",
    "One row per run and load that it read.",
    (
        RUN_ID,
        YEAR,
        LOAD_ID,
        Column("path", "text", "The load's file at the time of the run."),
    ),
    scope="record",
)

TARIFF_HISTORY = Table(
    "tariff_history",
    "One row per tariff year: its base rates, and their change.",
    (
        YEAR,
        Column("edition", "integer", "The edition in force."),
        Column("approved_by", "text", "Who approved it."),
        FREQUENCY,
        SEVERITY,
        PURE_PREMIUM,
        PREMIUM,
        Column("change", "double", "The rate over that of the year before, less 1."),
    ),
    scope="view",
)

LEVEL_HISTORY = Table(
    "level_history",
    "One row per factor, level and tariff year: a level's rate over the years.",
    (
        FACTOR,
        LEVEL,
        YEAR,
        Column("exposure", "double", "The level's earned exposure in the window."),
        Column("relativity", "double", "Of pure premium, or else of the tariff's one measure."),
        Column("rate", "double", "The base rate times that, before any change limit."),
        Column("change", "double", "The rate over that of the year before, less 1."),
        LABEL,
    ),
    scope="view",
)

DOCUMENTS = Table(
    "documents",
    "One row per edition: its whole tariff, which quotes and exports read. An earlier release's editions have none.",
    (RUN_ID, Column("document", "text", "The tariff as JSON, whose key version says how it is laid out.")),
    scope="record",
)
"""This table is in the schema `tariffs`, and is no exhibit."""
