-- One row: the priced claims that the actuary should hear of.
select
    coalesce(sum(claims) filter (where amount = 0), 0) as nil_claims,
    coalesce(sum(claims) filter (where amount < 0), 0) as negative_claims,
    coalesce(sum(amount) filter (where amount < 0), 0) as recovered,
    count(*) filter (where claims = 0) as uncounted_rows,
    coalesce(sum(amount) filter (where claims = 0), 0) as uncounted_amount,
    count(*) filter (where is_unexposed) as unexposed_rows
from losses
