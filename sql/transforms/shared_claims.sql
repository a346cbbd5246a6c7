-- One row per load that shares claims with another: how many of its rows do, its first such line, and the other load.
-- Both sides count, since a small file inside a large one is a repeat whichever of them comes later.
with shared_keys as (
    select distinct
        position,
        later,
        risk
    from $overlapping
),

both_sides as (
    select
        position,
        line,
        later as other
    from $overlapping
    union all
    select
        keyed.position,
        keyed.line,
        shared_keys.position as other
    from $claims as keyed
    inner join shared_keys on keyed.position = shared_keys.later and keyed.risk = shared_keys.risk
)

select
    position,
    count(distinct line) as shared_rows,
    min(line) as first_line,
    min_by(other, (line, other)) as other
from both_sides
group by position
order by position
