-- One row per year of experience: its earned exposure, and `days`, the sum of each piece's exposure times the middle
-- day of the piece. Their ratio is the mean accident date. Days count as Python's ordinals do.
with earned as (
    select
        year,
        exposure,
        if($is_split, greatest(start_date, make_date(year, 1, 1)), start_date) as first_day,
        greatest(first_day, if($is_split, least(spread_end, make_date(year + 1, 1, 1)), spread_end)) as end_day
    from $pieces
    where is_earned
)

select
    year,
    fsum(exposure) as exposure,
    fsum(exposure * (first_day - date '0001-01-01' + 1 + (end_day - first_day) / 2)) as days
from earned
group by year
