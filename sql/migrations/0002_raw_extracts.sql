-- Format 2: lookups, rejects under a filter or an expression, notices' severity, and counts that are fractions.

-- A table per lookup, named by a digest of its files. A run's settings name the ones that it read.
create schema lookups;

-- One row per load whose rejects depend on the portfolio's filter or expressions, as of the last ingest.
create table screenings (
    load_id integer not null,
    rows_rejected bigint not null
);

-- One row per rejected row of such a load. They stand in place of its rows in `rejects`.
create table screened_rejects (
    load_id integer not null,
    line bigint not null,
    column_name text,
    value text,
    reason text not null
);

create view all_rejects as
select *
from rejects
where load_id is null or load_id not in (select screenings.load_id from screenings)
union all by name
select * from screened_rejects;

alter table history.notices add column severity text;
update history.notices set severity = case
    when code in ('exponent_ids', 'missing_year', 'stated_total', 'year_jump') then 'suspect'
    when
        code in (
            'above_header', 'after_valuation', 'anova_few_levels', 'anova_no_difference', 'anova_skipped',
            'anova_thin_levels', 'bonus_malus_flat', 'bonus_malus_skipped', 'buhlmann_straub_no_difference',
            'buhlmann_straub_skipped', 'empty_lines', 'factor_not_fitted', 'hierarchy_missing_level',
            'hierarchy_skipped', 'large_losses', 'merged_levels', 'new_policies', 'nil_claims', 'no_effect',
            'normal_normal_skipped', 'not_data', 'outside_window', 'poisson_gamma_no_difference', 'replaced_claims',
            'replaced_exposure', 'revalued_claims', 'sheet', 'split_table', 'total_rows', 'updates_skipped'
        )
        then 'routine'
    else 'review'
end;

-- They are published as whole numbers for as long as they all are.
alter table loads alter claims type double;
alter table history.relativities alter claims type double;
alter table history.reconciliation alter claims type double;
alter table history.year_factors alter claims type double;
