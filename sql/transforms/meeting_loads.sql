-- One row per pair of exposure loads whose years and dates meet. No other pair can overlap, so a file per year costs
-- no comparison of rows.
create or replace temp table meeting_loads as
with spans as (
    select
        position,
        min(stated_year) as first_year,
        max(stated_year) as last_year,
        min(start_date) as start_date,
        max(end_date) as end_date
    from loaded_exposure
    group by position
)

select
    earlier.position as earlier,
    later.position as later
from spans as earlier
inner join spans as later on earlier.position < later.position
where
    coalesce(earlier.first_year <= later.last_year and earlier.last_year >= later.first_year, true)
    and coalesce(earlier.start_date < later.end_date and earlier.end_date > later.start_date, true)
