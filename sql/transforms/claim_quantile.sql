-- A quantile of the positive claims, each over its cell's scale.
select quantile_cont(claim_observations.value / cell_scales.value, $quantile) as amount
from claim_observations
inner join cell_scales on claim_observations.cell_id = cell_scales.cell_id
where claim_observations.value > 0
