-- One row per cell and year, earned or not. A sum that the extract has no column for is not taken.
select
    cell,
    year,
    is_earned,
    sum(row_count)::bigint as row_count,
    fsum(exposure) as exposure,
    case when getvariable('has_premium') then fsum(premium) end as premium,
    case when getvariable('has_totals') then sum(claim_count)::bigint end as claims,
    case when getvariable('has_totals') then sum(claim_amount) end as amount
from with_cells('exposure_pieces')
group by cell, year, is_earned
