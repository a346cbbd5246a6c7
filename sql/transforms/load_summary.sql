-- One row: the years and days that a load's rows span, their totals, and how many meet each condition in `signs`.
-- Days count from 1 January of the year 1.
select
    $load_id as load_id,
    min(stated_year) as first_stated,
    max(stated_year) as last_stated,
    least(min(year), year(min(start_date))) as first_year,
    greatest(max(stated_year), year(max(end_date))) as last_year,
    min(start_date) - date '0001-01-01' + 1 as first_start,
    max(start_date) - date '0001-01-01' + 1 as last_start,
    coalesce(max(end_date), make_date(max(stated_year), 12, 31)) - date '0001-01-01' + 1 as last_end,
    count(*) as row_count,
    coalesce(fsum(exposure), 0) as exposure,
    coalesce(sum(claims), 0) as claims,
    coalesce(sum(amount), 0) as amount,
    $sign_counts as signs
from $loaded
