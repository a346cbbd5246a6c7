-- One row per piece of exposure that this run prices.
create or replace temp view priced_exposure as
select *
from exposure_pieces
where is_earned and year >= getvariable('first_year') and year < getvariable('tariff_year');

-- One row per claim that this run prices, or per exposure row that carries a total for its claims.
-- `content` is what the row itself says, whichever file and line it came from.
create or replace temp table losses as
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
    concat_ws('|', link, claim_date, claim_year, amount) as content,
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
    concat_ws('|', policy, start_date, year, claim_amount) as content,
    exposure = 0 as is_unexposed
from with_cells('totals');

-- One row per cell and year of the window: the sums that the estimators work on.
create or replace temp table cell_years as
with parts as (
    select
        cell,
        year,
        exposure,
        premium,
        null as claims,
        null as amount
    from exposure_totals
    where is_earned and year >= getvariable('first_year') and year < getvariable('tariff_year')
    union all
    select
        cell,
        year,
        null as exposure,
        null as premium,
        sum(claims) as claims,
        sum(amount) as amount
    from losses
    group by cell, year
)

select
    cell,
    year,
    coalesce(sum(exposure), 0) as exposure,
    coalesce(sum(premium), 0) as premium,
    coalesce(sum(claims), 0) as claims,
    coalesce(sum(amount), 0) as amount
from parts
group by cell, year;

-- One row per cell, numbered from 0 as the arrays in Python are.
create or replace temp table cells as
select
    cell,
    row_number() over (order by cell) - 1 as cell_id
from cell_years
group by cell;
