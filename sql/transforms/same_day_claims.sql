-- One row: how many claims share their policy, cover and date with an earlier one, and how many would by chance.
-- Identical rows count only where many policies have them, since one event may well give several claims of one amount.
with days as (
    select
        holder_key,
        cover,
        claim_date,
        count(*) as claims,
        least(max(claim_until - claim_date + 1) / 365, 1) as share_of_year,
        min(cost) <> max(cost) as differ,
        max((load_id, line)) as last_row
    from $losses
    where is_matched
    group by holder_key, cover, claim_date
),

policy_years as (
    select sum(claims) - (1 - pow(1 - max(share_of_year), sum(claims))) / max(share_of_year) as repeats
    from days
    group by holder_key, cover, year(claim_date)
)

select
    coalesce(sum(claims), 0) as claims,
    coalesce(if(count(*) filter (where claims > 1) >= 5, sum(claims - 1), sum(claims - 1) filter (where differ)), 0)
        as repeats,
    (select coalesce(sum(own.repeats), 0) from policy_years as own) as by_chance,
    min(last_row) filter (where claims > 1) as first_repeat
from days
