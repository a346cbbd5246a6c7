-- One row per stretch of days on which a part of a risk is live, and which begins while another part is. It cites the
-- part's row. `starts_together` says that both stretches begin on one day. `part_before` is the other part.
with stretches as (
    select
        place,
        part,
        weight,
        day < max(next_day) over (in_time rows between unbounded preceding and 1 preceding) as is_beside_another,
        day = lag(day) over in_time as starts_together,
        if(day < lag(next_day) over in_time, lag(part) over in_time, null) as part_before
    from $running_totals
    where is_live and next_day is not null
    window in_time as (partition by term order by day, place)
)

select distinct
    (place >> 40)::integer as load_id,
    place % (1::bigint << 40) as line,
    part,
    part_before,
    weight > 0 as is_charged,
    starts_together
from stretches
where is_beside_another
