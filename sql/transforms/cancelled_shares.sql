-- One row per exposure row, with the share of it that is `uncancelled`. One that `is_flat` was never in force, and has
-- no claims of its own.
select
    *,
    case
        when cancelled <= start_date then 0
        when cancelled < end_date then period_years(start_date, cancelled) / period_years(start_date, end_date)
        else 1
    end as uncancelled,
    greatest(least(end_date, cancelled), start_date) as cover_end,
    coalesce(cancelled <= start_date and coalesce(claims, 0) = 0 and coalesce(amount, 0) = 0, false) as is_flat
from $exposure
