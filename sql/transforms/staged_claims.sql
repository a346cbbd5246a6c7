-- One row per claim, with what this run does with it. A claim dated in the tariff year or later is never priced, even
-- on an earlier year's exposure row.
create or replace temp view staged_claims as
select
    *,
    case
        when
            coalesce(claim_date, make_date(claim_year, 1, 1)) >= getvariable('stated_until')
            or coalesce(start_date, make_date(year, 1, 1)) >= getvariable('stated_until')
            then 'after_valuation'
        when cell is null then 'unmatched'
        when year < getvariable('first_year') or greatest(year, claim_year) >= getvariable('tariff_year')
            then 'outside_window'
        when start_date >= getvariable('count_until') then 'after_valuation'
        else 'priced'
    end as stage
from matched_claims
