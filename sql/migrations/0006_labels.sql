-- Format 6: a label beside each level, and the impact by level.

-- Nothing tells whether an earlier edition's values were whole numbers, so its bands end "under" their upper edge.
create temp macro in_words(level) as case
    when level = '(-inf, inf)' then 'all'
    when regexp_full_match(level, '\(-inf, -?[0-9.]+\)') then 'under ' || level[8:-2]
    when regexp_full_match(level, '\[-?[0-9.]+, inf\)') then level[2:-7] || ' and over'
    when regexp_full_match(level, '\[-?[0-9.]+, -?[0-9.]+\)') then replace(level[2:-2], ', ', ' to under ')
    else level
end;

alter table history.relativities add column label text;
alter table history.cover_relativities add column label text;
alter table history.loss_ratios add column label text;
alter table history.cover_loss_ratios add column label text;
alter table history.monitoring add column label text;
alter table history.cover_monitoring add column label text;
alter table history.estimates add column label text;
alter table history.cover_estimates add column label text;
alter table history.yearly_updates add column label text;
alter table history.cover_yearly_updates add column label text;
alter table history.proxy_effects add column label text;
alter table history.cover_proxy_effects add column label text;
alter table history.interactions add column label text;
alter table history.interactions add column other_label text;
alter table history.cover_interactions add column label text;
alter table history.cover_interactions add column other_label text;
alter table history.limit_relativities add column label text;
alter table history.largest_moves add column label text;

update history.relativities set label = in_words(level);
update history.cover_relativities set label = in_words(level);
update history.loss_ratios set label = in_words(level);
update history.cover_loss_ratios set label = in_words(level);
update history.monitoring set label = in_words(level);
update history.cover_monitoring set label = in_words(level);
update history.estimates set label = in_words(level);
update history.cover_estimates set label = in_words(level);
update history.yearly_updates set label = in_words(level);
update history.cover_yearly_updates set label = in_words(level);
update history.proxy_effects set label = in_words(level);
update history.cover_proxy_effects set label = in_words(level);
update history.interactions set label = in_words(level), other_label = in_words(other_level);
update history.cover_interactions set label = in_words(level), other_label = in_words(other_level);
update history.limit_relativities set label = in_words(level);
update history.largest_moves set label = in_words(level);

create table history.level_impact (
    run_id integer not null,
    year integer not null,
    factor text not null,
    level text not null,
    label text not null,
    premium double not null,
    new_premium double not null,
    renewal_premium double,
    change double
);

create table history.cover_level_impact as
select
    run_id,
    year,
    ''::text as cover,
    * exclude (run_id, year)
from history.level_impact
where false;
