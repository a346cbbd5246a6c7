-- One row: how many claims have several rows, and the figures that tell whether those rows are payments or valuations.
select
    count(*) filter (where is_kept) as claims,
    count(*) filter (where is_kept and amount < 0) as negative,
    count(*) filter (where is_kept and valued = (select max(latest.valued) from $merged as latest)) as at_last_date,
    count(*) filter (where is_kept and is_tied) as tied,
    count(step) as steps,
    avg((step >= 0.9)::integer) as holding,
    avg((step < 0.5)::integer) as collapsing,
    count(distinct valued) as dates,
    avg((valued = last_day(valued))::integer) as month_ends
from $merged
