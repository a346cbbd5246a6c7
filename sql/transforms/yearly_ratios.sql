-- One row per year: the mean of its observations over their cells' rates, and the precision of that mean's log.
-- Each year is capped at its own quantile, since one cap for all would hide inflation.
with ratios as (
    select
        observed.year,
        observed.weight,
        observed.value / cell_scales.value as ratio
    from observations as observed
    inner join cell_scales on observed.cell_id = cell_scales.cell_id
),

capped as (
    select
        year,
        weight,
        least(ratio, quantile_cont(nullif(ratio, 0), $quantile) over (partition by year)) as ratio
    from ratios
)

select
    year,
    fsum(weight * ratio) / fsum(weight) as mean,
    fsum(weight) * fsum(weight) / fsum(weight * weight)
    / greatest(coalesce(avg(var_pop(ratio) / nullif(avg(ratio) * avg(ratio), 0)) over (), 1), 1e-9) as precision
from capped
group by year
order by year
