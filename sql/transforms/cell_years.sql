-- The sums that the estimators work on. A cell and year has a row for each load's exposure, and one for its claims.
create or replace temp view cell_exposure as
select
    cell,
    year,
    exposure,
    coalesce(premium, 0) as premium
from exposure_totals
where is_earned and in_window(year);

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
    (row_number() over (order by cell) - 1)::integer as cell_id
from cell_years
group by cell
order by cell;
