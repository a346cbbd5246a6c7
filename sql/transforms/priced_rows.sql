create or replace temp macro in_window(year) as
year >= getvariable('first_year') and year < getvariable('tariff_year');

-- One row per piece of exposure that this run prices.
create or replace temp view priced_exposure as
select *
from exposure_pieces
where is_earned and in_window(year);

-- One row per claim that this run prices, or per exposure row that carries a total for its claims.
-- `link`, `day` and `own_year` are what the row itself says, whichever file and line it came from.
create or replace temp view losses as
with totals as (
    select *
    from priced_exposure
    where getvariable('has_totals') and (claim_count > 0 or claim_amount <> 0)
)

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
union all
select
    cell,
    year,
    policy,
    holder,
    claim_count as claims,
    claim_amount as amount,
    policy as link,
    start_date as day,
    year as own_year,
    exposure = 0 as is_unexposed
from with_cells('totals');
