-- One row per exposure row that covers a day, with its whole exposure and premium. A row that is still open, or that is
-- only a part of its term, stands for one year. Where terms come in segments, any row may be such a part.
with running as not materialized (
    select * from $exposure
    where least(written, start_date) <= $day::date and end_date > $day::date and exposure > 0
),

continued as (
    select distinct
        insured,
        written,
        true as is_continued
    from running
    where $is_netted and start_date > $day::date
),

covering as (
    select
        running.*,
        if(
            running.is_open or running.written < running.start_date or $is_segmented or continued.is_continued,
            1 / period_years(running.start_date, running.end_date),
            1
        ) as scale
    from running
    left join continued on running.insured = continued.insured and running.written = continued.written
    where running.start_date <= $day::date
)

select
    load_id as rated_load_id,
    line as rated_line,
    holder_key,
    insured,
    written,
    start_date,
    end_date,
    by_cover,
    scale as share,
    scale * exposure as exposure,
    scale * duration as duration,
    coalesce(scale * premium::double, 0) as premium
from covering
