-- One row per cover of a run, in the portfolio file's order: its experience, its mean rates and its indication.
with covers as (
    select
        run_id,
        cover,
        rowid as place
    from history.cover_base_rates
    where run_id = $run_id
),

experience as (
    select
        cover,
        sum(exposure) as exposure,
        sum(claims) as claims,
        sum(cost) as cost
    from history.cover_year_factors
    where run_id = $run_id
    group by cover
),

rates as (
    select
        cover,
        weighted_avg(frequency, exposure) as frequency,
        weighted_avg(severity, coalesce(exposure * frequency, 1)) as severity,
        weighted_avg(pure_premium, exposure) as pure_premium
    from history.cover_rate_table
    where run_id = $run_id
    group by cover
    union all
    -- Where the cells are too many to publish, their means are parameters.
    select
        cover,
        max(value) filter (where measure = 'frequency') as frequency,
        max(value) filter (where measure = 'severity') as severity,
        max(value) filter (where measure = 'pure_premium') as pure_premium
    from history.cover_parameters
    where run_id = $run_id and method = 'rate_table'
    group by cover
)

select
    covers.cover,
    experience.exposure,
    experience.claims,
    experience.cost,
    rates.frequency,
    rates.severity,
    rates.pure_premium,
    indication.loss_ratio,
    indication.weighted_change
from covers
left join experience on covers.cover = experience.cover
left join rates on covers.cover = rates.cover
left join history.cover_indication as indication
    on covers.run_id = indication.run_id and covers.cover = indication.cover
order by covers.place
