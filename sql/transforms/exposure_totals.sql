-- One row per year, earned or not.
select
    year,
    is_earned,
    sum(row_count)::bigint as row_count,
    fsum(exposure) as exposure
from $pieces
group by year, is_earned
