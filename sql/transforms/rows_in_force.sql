-- One row per exposure row that covers a day, with its whole exposure and premium. A row that is still open, or that is
-- only the rest of its term, stands for one year.
with covering as (
    select
        *,
        if(is_open or written < start_date, 1 / period_years(start_date, end_date), 1) as scale
    from $exposure
    where start_date <= $day::date and end_date > $day::date and exposure > 0
)

select
    load_id as rated_load_id,
    line as rated_line,
    holder_key,
    insured,
    by_cover,
    scale as share,
    scale * exposure as exposure,
    scale * duration as duration,
    coalesce(scale * premium::double, 0) as premium
from covering
