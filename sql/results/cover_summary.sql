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
),

-- A cover that is not charged as it was fitted has its fitted means as parameters.
technical as (
    select
        cover,
        max(value) filter (where measure = 'severity') as severity,
        max(value) filter (where measure = 'pure_premium') as pure_premium
    from history.cover_parameters
    where run_id = $run_id and method = 'technical'
    group by cover
),

-- An edition from before those were kept has the one scale of its selected change.
selection as (
    select coalesce(max(value), 1) as scale
    from history.parameters
    where run_id = $run_id and method = 'selection' and name = 'scale'
)

select
    covers.cover,
    experience.exposure,
    experience.claims,
    experience.cost,
    rates.frequency,
    coalesce(technical.severity, rates.severity / selection.scale) as severity,
    coalesce(technical.pure_premium, rates.pure_premium / selection.scale) as pure_premium,
    indication.loss_ratio,
    indication.indicated_change,
    if(indication.credibility < 1, indication.weighted_change, null) as weighted_change,
    indication.selected_change
from covers
cross join selection
left join technical on covers.cover = technical.cover
left join experience on covers.cover = experience.cover
left join rates on covers.cover = rates.cover
left join history.cover_indication as indication
    on covers.run_id = indication.run_id and covers.cover = indication.cover
order by covers.place
