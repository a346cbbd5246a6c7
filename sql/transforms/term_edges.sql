-- One row per term and day on which one of its rows starts or ends. `stretch` numbers the days up to the next such day.
with days as (
    select distinct
        term,
        unnest([start_date, end_date]) as day
    from $terms
)

select
    term,
    day,
    row_number() over by_day as stretch,
    lead(day) over by_day as next_day
from days
window by_day as (partition by term order by day)
