-- One row per exposure row that starts before an earlier period of its risk has ended.
select
    load_id,
    line,
    year
from $exposure
where end_date > start_date
qualify
    start_date < max(end_date) over (
        partition by insured order by start_date, position, line rows between unbounded preceding and 1 preceding
    )
