-- One row per endorsement that a later line replaces whole, where nothing but their lines says which came last. They
-- have the same dates and were `issued` together, and differ in their levels or their premium. Neither is cancelled.
select
    load_id,
    line
from $exposure
window same_day as (partition by risk, start_date, end_date, $issued)
qualify
    min(hash(cell, premium)) over same_day <> max(hash(cell, premium)) over same_day
    and count(cancelled) over same_day = 0
    and (position, line) < max((position, line)) over same_day
