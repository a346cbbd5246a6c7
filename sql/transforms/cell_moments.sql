-- One row per cell with observations: their number, weight, mean and squares about that mean, after the cell's cap.
with capped as (
    select
        observed.cell_id,
        observed.weight,
        case
            when $logs then ln(least(observed.value, cell_caps.value))
            else least(observed.value, cell_caps.value)
        end as value
    from observations as observed
    inner join cell_caps on observed.cell_id = cell_caps.cell_id
    where observed.value > 0 or not $logs
),

means as (
    select
        cell_id,
        fsum(weight * value) / fsum(weight) as mean
    from capped
    group by cell_id
)

select
    capped.cell_id,
    means.mean,
    count(*) as observations,
    fsum(capped.weight) as weight,
    fsum(capped.weight * (capped.value - means.mean) * (capped.value - means.mean)) as squares
from capped
inner join means on capped.cell_id = means.cell_id
group by capped.cell_id, means.mean
order by capped.cell_id
