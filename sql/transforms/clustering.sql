-- One row: how much more the policies' summed residuals vary than independent ones would, and the number of
-- observations that a typical observation's policy has.
with ratios as (
    select
        observed.holder,
        observed.weight,
        least(observed.value, cell_caps.value) / cell_scales.value as ratio
    from query_table($observations) as observed
    inner join cell_caps on observed.cell_id = cell_caps.cell_id
    inner join cell_scales on observed.cell_id = cell_scales.cell_id
),

residuals as (
    select
        holder,
        weight * (ratio - fsum(weight * ratio) over () / fsum(weight) over ()) as residual
    from ratios
),

holders as (
    select
        count(*) as observations,
        fsum(residual) as residual,
        fsum(residual * residual) as squares
    from residuals
    group by holder
)

select
    coalesce(fsum(residual * residual) / nullif(fsum(squares), 0), 1) as dispersion,
    coalesce(sum(observations * observations) / sum(observations), 1) as cluster_size
from holders
