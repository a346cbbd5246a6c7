-- One row: the observations of claims above their cell's cap, by more than its rounding, and their cost above it.
select
    count(*) as large_losses,
    coalesce(fsum(claim_observations.weight * (claim_observations.value - cell_caps.value)), 0) as excess
from claim_observations
inner join cell_caps on claim_observations.cell_id = cell_caps.cell_id
where claim_observations.value > cell_caps.value * (1 + 1e-9)
