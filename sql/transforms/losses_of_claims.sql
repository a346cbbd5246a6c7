-- One row per claim that this run prices.
-- `link`, `day` and `own_year` are what the row itself says, whichever file and line it came from.
create or replace temp view losses as
select
    cell,
    year,
    policy,
    holder,
    1 as claims,
    amount,
    link,
    claim_date as day,
    claim_year as own_year,
    exposure = 0 as is_unexposed
from staged_claims
where stage = 'priced'
