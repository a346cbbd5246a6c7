-- Format 3: the rate level. Triangles, the indication, the impact on policies in force, and monitoring.

alter table history.year_factors add column on_level double;
alter table history.year_factors add column premium double;
alter table history.year_factors add column accident_date double;
alter table history.year_factors add column trend_years double;
alter table history.year_factors add column ultimate_claims double;
alter table history.year_factors add column ultimate_cost double;
alter table history.year_factors add column claims_reported double;
alter table history.year_factors add column cost_reported double;
alter table history.year_factors add column frequency_term double;
alter table history.year_factors add column severity_term double;

alter table history.base_rates add column current_premium double;
alter table history.relativities add column current double;
alter table history.relativities add column current_rebased double;

create table history.triangles (
    run_id integer not null,
    year integer not null,
    accident_months integer not null,
    experience_year integer not null,
    age integer not null,
    claims double,
    cost double
);

create table history.link_ratios (
    run_id integer not null,
    year integer not null,
    accident_months integer not null,
    age integer not null,
    basis text not null,
    claims double,
    cost double,
    claims_to_ultimate double,
    cost_to_ultimate double
);

create table history.indication (
    run_id integer not null,
    year integer not null,
    exposure double,
    claims double,
    earned_premium double,
    on_level_premium double,
    reported_cost double,
    ultimate_cost double,
    trended_cost double,
    expected_cost double,
    loss_ratio double,
    loading double,
    fixed_expenses double,
    variable_expenses double,
    minimums_and_rounding double,
    indicated_premium double,
    indicated_change double,
    credibility double,
    net_trend double,
    weighted_change double,
    selected_change double,
    premium_in_force double,
    new_premium double,
    forgone_premium double
);

create table history.impact (
    run_id integer not null,
    year integer not null,
    lower double not null,
    upper double,
    policies bigint not null,
    share double not null,
    premium double not null,
    new_premium double not null,
    renewal_premium double
);

create table history.monitoring (
    run_id integer not null,
    year integer not null,
    previous_run_id integer not null,
    factor text not null,
    level text not null,
    exposure double,
    expected_claims double,
    claims double,
    expected_cost double,
    cost double,
    is_beyond_chance boolean not null
);
