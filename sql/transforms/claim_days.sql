-- One row per year of experience and day, or per year alone where claims have no date: its matched claims, how
-- many of them fell on that very day and belong to no event, and the latest start of their cover.
select
    year,
    if($is_dated, claim_until, null) as day,
    greatest(year, claim_year) as claim_year,
    sum(greatest(claims, 1))::double as claims,
    count(*) filter (where claim_date = claim_until and not is_event) as unmarked,
    max(start_date) as last_start
from $losses
where is_matched
group by all
