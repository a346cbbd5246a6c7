-- One row per load and year: how many rows belong to a risk with well over a year of exposure in that year, or with
-- over a year in rows that are all alike, as a join leaves them. It has the last lines of three such risks.
with policy_years as (
    select
        year,
        count(*) as row_count,
        max((load_id::bigint << 40) + line) as last_row
    from $exposure
    group by hash(insured), year
    having
        count(*) > 1 and (
            sum(duration) > 1.5
            or (sum(duration) > 1.05 and min(hash(duration, premium)) = max(hash(duration, premium)))
        )
)

select
    (last_row >> 40)::integer as load_id,
    year,
    sum(row_count)::bigint as n,
    min(last_row % (1::bigint << 40), 3) as lines
from policy_years
group by all
