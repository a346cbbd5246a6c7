-- A quantile of the positive claims, each over its cell's scale.
select quantile_cont(observations.value / cell_scales.value, $quantile) as amount
from observations
inner join cell_scales on observations.cell_id = cell_scales.cell_id
where observations.value > 0
