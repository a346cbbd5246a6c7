-- One row per year with earned exposure or a matched claim.
select year
from exposure_totals
where is_earned and (exposure > 0 or claims > 0 or amount <> 0)
union
select greatest(year, claim_year) as year
from staged_claims
where stage = 'priced'
order by year
