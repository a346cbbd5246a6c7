-- One row per exposure row of a policy whose rows add up to well over a year in a year, or to over a year in rows that
-- are all alike, as a join leaves them.
select
    load_id,
    line,
    year
from $exposure
window policy_year as (partition by holder_key, year)
qualify
    count(*) over policy_year > 1
    and (
        sum(yearly_duration) over policy_year > 1.5
        or (
            sum(yearly_duration) over policy_year > 1.05
            and min(hash(start_date, duration, premium)) over policy_year
            = max(hash(start_date, duration, premium)) over policy_year
        )
    )
