-- One row per piece of exposure that this run prices.
create or replace temp view priced_exposure as
select *
from exposure_pieces
where is_earned and year >= getvariable('first_year') and year < getvariable('tariff_year');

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

-- The sums that the estimators work on. A cell and year has a row for each load's exposure, and one for its claims.
create or replace temp view cell_exposure as
select
    cell,
    year,
    exposure,
    coalesce(premium, 0) as premium
from exposure_totals
where is_earned and year >= getvariable('first_year') and year < getvariable('tariff_year');

create or replace temp table cell_losses as
select
    cell,
    year,
    coalesce(sum(claims), 0)::bigint as claims,
    coalesce(sum(amount), 0) as amount
from losses
group by cell, year;

create or replace temp view cell_years as
select
    cell,
    year,
    exposure,
    0 as claims,
    0 as amount
from cell_exposure
union all
select
    cell,
    year,
    0 as exposure,
    claims,
    amount
from cell_losses;

-- One row per cell, numbered from 0 as the arrays in Python are.
create or replace temp table cells as
select
    cell,
    row_number() over (order by cell) - 1 as cell_id
from cell_years
group by cell
order by cell;
