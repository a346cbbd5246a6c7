-- One row: how many claims have several rows, and the figures that tell whether those rows are payments or valuations.
select
    count(*) filter (where is_kept) as claims,
    count(*) filter (where is_kept and amount < 0) as negative,
    count(*) filter (where is_kept and valued = (select max(latest.valued) from $merged as latest)) as at_last_date,
    count(*) filter (where is_kept and is_tied) as tied,
    count(step) as steps,
    avg((step >= 0.9)::integer) as holding,
    avg((step < 0.5)::integer) as collapsing,
    avg((step >= 0.7)::integer) as steady,
    count(*) filter (where abs(step - 1) > 0.005) as moves,
    count(*) filter (where abs(step - 1) > 0.005 and step >= 0.9 and not (is_in_a_pair and step > 2.2)) as growths,
    count(*) filter (where as_total < 0.9 * as_payment) as like_totals,
    count(*) filter (where as_payment < 0.9 * as_total) as like_payments,
    count(distinct valued) as dates,
    avg((valued = last_day(valued))::integer) as month_ends
from $merged
