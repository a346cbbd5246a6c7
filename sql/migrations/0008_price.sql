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
alter table history.indication add column expected_retention double;
alter table history.indication add column expected_policies double;
alter table history.indication add column expected_premium double;
alter table history.indication add column expected_loss_ratio double;
alter table history.cover_indication add column trended_premium double;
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
create temp macro selected_scale(run) as coalesce(
    (
        select max(parameters.value) from history.parameters as parameters
        where parameters.run_id = run and parameters.method = 'selection' and parameters.name = 'scale'
    ),
    1
);

update history.base_rates set
    technical_severity = severity / selected_scale(base_rates.run_id),
    technical_pure_premium = pure_premium / selected_scale(base_rates.run_id);
update history.cover_base_rates set
    technical_severity = severity / selected_scale(cover_base_rates.run_id),
    technical_pure_premium = pure_premium / selected_scale(cover_base_rates.run_id);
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
