-- One row per stage, cover, year of experience and year of the claim itself: the losses' totals, and how many are of
-- each kind that the actuary should hear of.
select
    stage,
    cover,
    year,
    claim_year,
    count(*) as row_count,
    coalesce(sum(claims), 0) as claims,
    coalesce(sum(amount), 0) as amount,
    count(*) filter (where is_event) as event_claims,
    coalesce(sum(ground_up - amount), 0) as retained,
    count(*) filter (where claims % 1 <> 0) as fractional_rows,
    coalesce(sum(claims) filter (where amount = 0), 0) as nil_claims,
    coalesce(sum(claims) filter (where cost < 0), 0) as negative_claims,
    coalesce(sum(amount) filter (where cost < 0), 0) as recovered,
    count(*) filter (where claims = 0) as uncounted_rows,
    coalesce(sum(amount) filter (where claims = 0), 0) as uncounted_amount,
    count(*) filter (where is_unexposed) as unexposed_rows,
    count(*) filter (where is_ambiguous) as ambiguous_rows,
    count(*) filter (where not fits) as unfitting_rows,
    count(*) filter (where cost > 0 and claims > 0 and not is_event) as sized_rows,
    coalesce(sum(case when cost > 0 and claims > 0 and not is_event then ln(cost / claims) end), 0) as log_sizes
from $staged
group by stage, cover, year, claim_year
