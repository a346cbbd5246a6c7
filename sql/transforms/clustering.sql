-- One row: how much more the policies' summed residuals vary than independent ones would, and the number of
-- observations that a typical observation's policy has.
with ratios as (
    select
        observed.holder,
        observed.weight,
        least(observed.value, cell_caps.value) / cell_scales.value as ratio
    from observations as observed
    inner join cell_caps on observed.cell_id = cell_caps.cell_id
    inner join cell_scales on observed.cell_id = cell_scales.cell_id
),

book as (
    select fsum(weight * ratio) / fsum(weight) as mean
    from ratios
),

residuals as (
    select
        ratios.holder,
        ratios.weight * (ratios.ratio - book.mean) as residual
    from ratios
    cross join book
),

holders as (
    select
        count(*) as members,
        fsum(residual) as residual,
        fsum(residual * residual) as squares
    from residuals
    group by holder
)

select
    coalesce(fsum(residual * residual) / nullif(fsum(squares), 0), 1) as dispersion,
    coalesce(sum(members * members) / sum(members), 1) as cluster_size
from holders
