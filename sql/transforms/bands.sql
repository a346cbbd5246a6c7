-- One row per distinct number in a banded column: its band, counted from 0. A band includes its lower edge, and an
-- empty value comes after the last band.
with edges as (
    select
        unnest($edges::double[]) as edge,
        unnest(range(1, len($edges) + 1)) as band
)

select
    factor_values.value,
    case
        when factor_values.value is null then len($edges) + 1
        else coalesce(edges.band, 0)
    end::integer as code
from factor_values
asof left join edges on factor_values.value >= edges.edge
