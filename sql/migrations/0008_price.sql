-- Format 8: the technical tariff beside the charged one, the steps between them, premium trend and retention.

alter table history.base_rates add column technical_severity double;
alter table history.base_rates add column technical_pure_premium double;
alter table history.cover_base_rates add column technical_severity double;
alter table history.cover_base_rates add column technical_pure_premium double;

alter table history.relativities add column technical_pure_premium double;
alter table history.cover_relativities add column technical_pure_premium double;

alter table history.interactions add column technical_pure_premium double;
alter table history.cover_interactions add column technical_pure_premium double;

alter table history.year_factors add column premium_trend double;
alter table history.cover_year_factors add column premium_trend double;

alter table history.indication add column trended_premium double;
alter table history.indication add column on_level_in_force double;
alter table history.indication add column expected_retention double;
alter table history.indication add column expected_policies double;
alter table history.indication add column expected_premium double;
alter table history.indication add column expected_loss_ratio double;
alter table history.cover_indication add column trended_premium double;
alter table history.cover_indication add column on_level_in_force double;
alter table history.cover_indication add column expected_retention double;
alter table history.cover_indication add column expected_policies double;
alter table history.cover_indication add column expected_premium double;
alter table history.cover_indication add column expected_loss_ratio double;

alter table history.impact add column expected_policies double;
alter table history.impact add column expected_premium double;
alter table history.impact add column expected_loss_ratio double;
alter table history.cover_impact add column expected_policies double;
alter table history.cover_impact add column expected_premium double;
alter table history.cover_impact add column expected_loss_ratio double;

alter table history.monitoring add column adjusted_cost double;
alter table history.monitoring add column adjusted_because text;
alter table history.cover_monitoring add column adjusted_cost double;
alter table history.cover_monitoring add column adjusted_because text;

-- In an earlier edition, only a selected change came between the fitted rates and the charged.
create temp table selections as
select
    runs.run_id as run,
    coalesce(max(parameters.value), 1) as scale
from runs
left join history.parameters as parameters
    on runs.run_id = parameters.run_id and parameters.method = 'selection' and parameters.name = 'scale'
group by runs.run_id;

update history.base_rates set technical_severity = severity / scale, technical_pure_premium = pure_premium / scale
from selections
where run_id = run;
update history.cover_base_rates set technical_severity = severity / scale, technical_pure_premium = pure_premium / scale
from selections
where run_id = run;
update history.relativities set technical_pure_premium = pure_premium;
update history.cover_relativities set technical_pure_premium = pure_premium;
update history.interactions set technical_pure_premium = pure_premium;
update history.cover_interactions set technical_pure_premium = pure_premium;
update history.year_factors set premium_trend = if(on_level is null, null, 1);
update history.cover_year_factors set premium_trend = if(on_level is null, null, 1);
update history.indication set trended_premium = on_level_premium;
update history.cover_indication set trended_premium = on_level_premium;

create table history.price_steps (
    run_id integer not null,
    year integer not null,
    position integer not null,
    step text not null,
    premium double not null,
    moved double,
    change double
);

create table history.adjustments (
    run_id integer not null,
    year integer not null,
    factor text not null,
    level text not null,
    fitted double not null,
    charged double not null,
    reason text not null,
    premium_change double not null,
    cover text,
    before double not null,
    multiplier double not null,
    position integer not null,
    label text not null
);
