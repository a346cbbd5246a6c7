-- One row per exposure row and later load that covers the same risk at the same time. Where rows have both a year and
-- dates, both must meet.
create or replace temp table overlapping_rows as
with periods as not materialized (
    select
        position,
        line,
        risk,
        start_date,
        end_date,
        coalesce(stated_year, 0) as year
    from risks
),

later_periods as (
    select distinct
        position,
        risk,
        year,
        start_date,
        end_date
    from periods
    where position in (select meeting_loads.later from meeting_loads)
)

select distinct
    earlier.position,
    earlier.line,
    later.position as later
from periods as earlier
inner join later_periods as later
    on earlier.risk = later.risk and earlier.year = later.year and earlier.position < later.position
where
    earlier.position in (select meeting_loads.earlier from meeting_loads)
    and coalesce(earlier.start_date < later.end_date and earlier.end_date > later.start_date, true)
