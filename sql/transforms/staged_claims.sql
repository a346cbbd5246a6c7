-- One row per loss, with what a run does with it. A claim dated in the tariff year or later is never priced, even on an
-- earlier year's exposure row, and nor is one that fell in cover which is not yet earned.
select
    *,
    case
        when
            coalesce(claim_date, make_date(claim_year, 1, 1)) >= $stated_until::date
            or coalesce(start_date, make_date(year, 1, 1)) >= $stated_until::date
            then 'after_valuation'
        when not is_matched then 'unmatched'
        when cover < 0 then 'unknown_cover'
        when not is_held then 'cover_not_held'
        when year < $first_year or greatest(year, claim_year) >= $tariff_year then 'outside_window'
        when start_date >= $count_until::date or claim_date >= $earn_until::date then 'after_valuation'
        else 'priced'
    end as stage
from $losses
