-- One row per policy, cell and year, with no id: what a backtest scores. `bucket` groups whole policies at random.
create or replace temp table scored_rows as
select
    cell_id,
    year,
    bucket(holder) as bucket,
    fsum(exposure) as exposure,
    coalesce(fsum(premium), 0) as premium,
    coalesce(sum(claims), 0)::double as claims,
    coalesce(sum(claims) filter (where amount > 0), 0)::double as positive_claims,
    coalesce(fsum(amount), 0) as amount,
    coalesce(fsum(amount) filter (where amount > 0), 0) as positive_amount
from fitted_rows
group by cell_id, year, holder
