-- Format 4: covers, and factors that are not charged.

create table history.proxy_effects (
    run_id integer not null,
    year integer not null,
    factor text not null,
    level text not null,
    measure text not null,
    is_charged boolean not null,
    fitted double not null,
    left_out double,
    difference double
);

create table history.cover_base_rates (
    run_id integer not null,
    year integer not null,
    cover text not null,
    frequency double,
    severity double,
    pure_premium double,
    loading double not null
);

-- A run adds a text column for each factor that no earlier run with covers had.
create table history.cover_rate_table (
    run_id integer not null,
    year integer not null,
    cover text not null,
    exposure double,
    frequency double,
    severity double,
    pure_premium double
);

-- Each of the others is the table of its name, with a column for the cover.
create table history.cover_relativities as
select
    run_id,
    year,
    ''::text as cover,
    * exclude (run_id, year)
from history.relativities
where false;

create table history.cover_year_factors as
select
    run_id,
    year,
    ''::text as cover,
    * exclude (run_id, year)
from history.year_factors
where false;

create table history.cover_triangles as
select
    run_id,
    year,
    ''::text as cover,
    * exclude (run_id, year)
from history.triangles
where false;

create table history.cover_link_ratios as
select
    run_id,
    year,
    ''::text as cover,
    * exclude (run_id, year)
from history.link_ratios
where false;

create table history.cover_indication as
select
    run_id,
    year,
    ''::text as cover,
    * exclude (run_id, year)
from history.indication
where false;

create table history.cover_impact as
select
    run_id,
    year,
    ''::text as cover,
    * exclude (run_id, year)
from history.impact
where false;

create table history.cover_monitoring as
select
    run_id,
    year,
    ''::text as cover,
    * exclude (run_id, year)
from history.monitoring
where false;

create table history.cover_loss_ratios as
select
    run_id,
    year,
    ''::text as cover,
    * exclude (run_id, year)
from history.loss_ratios
where false;

create table history.cover_estimates as
select
    run_id,
    year,
    ''::text as cover,
    * exclude (run_id, year)
from history.estimates
where false;

create table history.cover_parameters as
select
    run_id,
    year,
    ''::text as cover,
    * exclude (run_id, year)
from history.parameters
where false;

create table history.cover_yearly_updates as
select
    run_id,
    year,
    ''::text as cover,
    * exclude (run_id, year)
from history.yearly_updates
where false;

create table history.cover_proxy_effects as
select
    run_id,
    year,
    ''::text as cover,
    * exclude (run_id, year)
from history.proxy_effects
where false;

create table history.cover_reconciliation as
select
    run_id,
    year,
    ''::text as cover,
    * exclude (run_id, year)
from history.reconciliation
where false;

create table history.cover_backtests as
select
    run_id,
    year,
    ''::text as cover,
    * exclude (run_id, year)
from history.backtests
where false;

create table history.cover_backtest_lift as
select
    run_id,
    ''::text as cover,
    * exclude (run_id)
from history.backtest_lift
where false;
