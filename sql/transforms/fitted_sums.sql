-- One row per cell and year: the sums of the policies that are fitted, each under its weight.
select
    parts.cell_id,
    parts.year,
    coalesce(fsum(parts.exposure * coalesce(holder_weights.weight, 1)), 0) as exposure,
    coalesce(fsum(parts.premium), 0) as premium,
    coalesce(fsum(parts.claims * coalesce(holder_weights.weight, 1)), 0) as claims,
    coalesce(fsum(parts.amount), 0) as amount
from fitted_rows as parts
left join holder_weights on parts.holder = holder_weights.holder
group by parts.cell_id, parts.year
