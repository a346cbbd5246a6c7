-- One row per endorsement that replaces part of another, although its `hint` says that it was issued before that.
select
    load_id,
    line
from $exposure
where hint <> ''
window by_start as (partition by risk order by start_date, position, line)
qualify start_date < lag(end_date) over by_start and hint < lag(hint) over by_start
