-- One row per row and later load that has the same `risk` at the same time. Where rows have both a year and dates,
-- both must meet.
with later_periods as (
    select distinct
        position,
        risk,
        start_date,
        end_date,
        coalesce(stated_year, 0) as year
    from $risks
    where position > 0
)

select distinct
    earlier.position,
    earlier.line,
    later.position as later
from $risks as earlier
inner join later_periods as later
    on earlier.risk = later.risk and coalesce(earlier.stated_year, 0) = later.year and earlier.position < later.position
where coalesce(earlier.start_date < later.end_date and earlier.end_date > later.start_date, true)
