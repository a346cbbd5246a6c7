-- One row per cell and year, earned or not, for some of the loads.
select
    cell,
    year,
    is_earned,
    sum(row_count)::bigint as row_count,
    fsum(exposure) as exposure,
    fsum(premium) as premium,
    sum(claim_count)::bigint as claims,
    sum(claim_amount) as amount
from with_cells('chosen_pieces')
group by cell, year, is_earned
