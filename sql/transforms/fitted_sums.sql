-- One row per cell and year, as in `cell_years`: the sums of the policies that are fitted, each under its weight.
with parts as (
    select
        cell_id,
        year,
        holder,
        exposure,
        premium,
        0 as claims,
        0 as amount
    from fitted_exposure
    union all
    select
        cell_id,
        year,
        holder,
        0 as exposure,
        0 as premium,
        claims,
        amount::double as amount
    from fitted_losses
),

sums as (
    select
        parts.cell_id,
        parts.year,
        fsum(parts.exposure * coalesce(holder_weights.weight, 1)) as exposure,
        fsum(parts.premium) as premium,
        fsum(parts.claims * coalesce(holder_weights.weight, 1)) as claims,
        fsum(parts.amount) as amount
    from parts
    left join holder_weights on parts.holder = holder_weights.holder
    group by parts.cell_id, parts.year
)

select
    coalesce(sums.exposure, 0) as exposure,
    coalesce(sums.premium, 0) as premium,
    coalesce(sums.claims, 0) as claims,
    coalesce(sums.amount, 0) as amount
from cell_years
inner join cells on cell_years.cell = cells.cell
left join sums on cells.cell_id = sums.cell_id and cell_years.year = sums.year
order by cells.cell_id, cell_years.year
