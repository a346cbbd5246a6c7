-- One row: the observations of claims above their cell's cap, by more than its rounding, and their cost above it.
select
    count(*) as large_losses,
    coalesce(fsum(observations.weight * (observations.value - cell_caps.value)), 0) as excess
from observations
inner join cell_caps on observations.cell_id = cell_caps.cell_id
where observations.value > cell_caps.value * (1 + 1e-9)
