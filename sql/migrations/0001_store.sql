-- Format 1. The schema `loaded` gets a table per load. The schema `history` has the result tables.
-- The rest is the store's own record.
create schema loaded;
create schema history;
create schema cache;

-- One row per table of the schema `cache`, with the commands since it was last used. Any may be dropped.
create table cached (name text not null, age integer not null);

create table portfolio (name text not null);

-- One row per file content read one way. Its rows are in loaded.load_<load_id>, where rejected ones have a fault.
-- A fault of -1 marks a row that is no data, such as a total.
create table loads (
    load_id integer primary key,
    source text not null,
    path text not null,
    sha256 text not null,
    reading json not null,
    first_line bigint not null,
    line_unit text not null,
    rows_read bigint not null,
    rows_loaded bigint not null,
    rows_rejected bigint not null,
    exposure double,
    claims bigint,
    amount decimal(38, 6),
    notices json not null,
    currency text,
    loaded_at timestamp not null,
    check (rows_read = rows_loaded + rows_rejected)
);

-- One row per rejected row. Those with no load are from the latest attempt at a file that was refused whole.
create table rejects (
    load_id integer,
    path text not null,
    line bigint not null,
    column_name text,
    value text,
    reason text not null
);

-- One row per path: the load that it matched at the last ingest.
create table files (
    source text not null,
    path text not null,
    load_id integer not null
);

create table runs (
    run_id integer primary key,
    year integer,
    edition integer,
    status text not null,
    started_at timestamp not null,
    finished_at timestamp,
    version text not null,
    settings json not null,
    fingerprint text,
    first_year integer,
    last_year integer,
    valuation_date date,
    error text,
    due_at timestamp,
    previous_run_id integer
);

-- One row per approval, in order. A year's latest pins its edition. Runs after `last_run_id` came later.
create table approvals (
    approval_id integer primary key,
    run_id integer not null,
    year integer not null,
    last_run_id integer not null,
    approved_by text not null,
    note text not null,
    approved_at timestamp not null
);

-- One row per file content that later runs leave out, however it is named or read.
create table retirements (
    source text not null,
    sha256 text not null,
    retired_at timestamp not null,
    primary key (source, sha256)
);

-- One row per schedule that has been served. Each holds from `since` until the next.
create table schedules (
    settings json not null,
    since timestamp not null
);

-- One row per run and load that it read, under the path that the load had then.
create table run_loads (
    run_id integer not null,
    load_id integer not null,
    path text not null
);

-- One row per claim that joined no exposure row, in the latest run that got as far as matching.
create table unmatched (
    path text not null,
    line bigint not null,
    reason text not null
);

create table history.estimates (
    run_id integer not null,
    year integer not null,
    factor text not null,
    level text not null,
    measure text not null,
    method text not null,
    weight double,
    observed double,
    credibility double,
    estimate double,
    lower double,
    upper double
);

create table history.parameters (
    run_id integer not null,
    year integer not null,
    factor text not null,
    measure text not null,
    method text not null,
    name text not null,
    value double
);

create table history.yearly_updates (
    run_id integer not null,
    year integer not null,
    factor text not null,
    level text not null,
    method text not null,
    experience_year integer not null,
    weight double,
    observed double,
    credibility double,
    estimate double,
    lower double,
    upper double
);

create table history.base_rates (
    run_id integer not null,
    year integer not null,
    frequency double,
    severity double,
    pure_premium double,
    premium double
);

create table history.relativities (
    run_id integer not null,
    year integer not null,
    factor text not null,
    level text not null,
    exposure double,
    claims bigint,
    frequency double,
    severity double,
    pure_premium double,
    position integer not null,
    cost double,
    frequency_lower double,
    frequency_upper double,
    frequency_credibility double,
    severity_lower double,
    severity_upper double,
    severity_credibility double,
    pure_premium_lower double,
    pure_premium_upper double,
    pure_premium_credibility double,
    fixed_because text
);

-- A run adds a text column for each factor that no earlier run had.
create table history.rate_table (
    run_id integer not null,
    year integer not null,
    exposure double,
    frequency double,
    severity double,
    pure_premium double,
    premium double,
    indicated_pure_premium double,
    indicated_premium double,
    previous_pure_premium double,
    is_limited boolean
);

create table history.notices (
    run_id integer not null,
    year integer not null,
    code text not null,
    message text not null
);

create table history.reconciliation (
    run_id integer not null,
    year integer not null,
    source text not null,
    stage text not null,
    row_count bigint,
    exposure double,
    claims bigint,
    amount double
);

create table history.bonus_malus_rates (
    run_id integer not null,
    year integer not null,
    loss text not null,
    shape double not null,
    years integer not null,
    claims integer not null,
    rate double not null,
    portfolio_mean double not null
);

create table history.bonus_malus_classes (
    run_id integer not null,
    year integer not null,
    class integer not null,
    premium double not null,
    stationary double not null,
    after_years double,
    portfolio_share double not null,
    optimal_rate double
);

create table history.year_factors (
    run_id integer not null,
    year integer not null,
    experience_year integer not null,
    exposure double,
    claims bigint,
    cost double,
    weight double not null,
    count_development double not null,
    cost_development double not null,
    frequency_trend double not null,
    severity_trend double not null
);

create table history.loss_ratios (
    run_id integer not null,
    year integer not null,
    factor text not null,
    level text not null,
    premium double,
    cost double,
    loss_ratio double,
    indicated_change double
);

create table history.limit_steps (
    run_id integer not null,
    year integer not null,
    step_year integer not null,
    step_run_id integer,
    base double not null,
    rebalance double not null,
    lower double,
    upper double
);

create table history.limit_relativities (
    run_id integer not null,
    year integer not null,
    step_year integer not null,
    factor text not null,
    level text not null,
    relativity double not null
);

-- These two follow from a pair of editions. They are added when that pair is first in force.
create table history.dislocation (
    run_id integer not null,
    year integer not null,
    previous_run_id integer not null,
    band text not null,
    position integer not null,
    exposure double not null,
    share double not null,
    caution text
);

create table history.largest_moves (
    run_id integer not null,
    year integer not null,
    previous_run_id integer not null,
    kind text not null,
    factor text,
    level text not null,
    exposure double not null,
    previous double,
    current double,
    change double
);

create table history.backtests (
    run_id integer not null,
    year integer,
    split text not null,
    measure text not null,
    method text not null,
    setting text,
    weight double,
    deviance_explained double,
    gini double,
    actual_over_expected double,
    lift double,
    gain double,
    gain_error double,
    verdict text
);

create table history.backtest_lift (
    run_id integer not null,
    split text not null,
    measure text not null,
    method text not null,
    tenth integer not null,
    weight double,
    actual double,
    expected double
);
