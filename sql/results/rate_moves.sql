-- One row per base rate of two runs, and per relativity that differs between them, by size of move.
with rates as (
    select
        run_id,
        'base_rate' as part,
        'base rate' as factor,
        null as level,
        frequency,
        severity,
        pure_premium
    from history.base_rates
    union all
    select
        run_id,
        'relativity' as part,
        factor,
        level,
        frequency,
        severity,
        pure_premium
    from history.relativities
),

measured as (
    select
        *,
        unnest(['frequency', 'severity', 'pure_premium']) as measure,
        unnest([frequency, severity, pure_premium]) as rate
    from rates
    where run_id in ($old, $new)
),

paired as (
    select
        part,
        factor,
        max(rate) filter (where run_id = $old) as old_rate,
        max(rate) filter (where run_id = $new) as new_rate,
        level,
        measure
    from measured
    where rate is not null
    group by part, factor, level, measure
)

select *
from paired
where part = 'base_rate' or coalesce(abs(new_rate - old_rate) > 1e-9 * old_rate, true)
order by
    part asc,
    case when part = 'relativity' then abs(new_rate / nullif(old_rate, 0) - 1) end desc nulls first,
    factor asc, level asc, list_position(['frequency', 'severity'], measure) asc
