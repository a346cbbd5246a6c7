-- One row per policy, cell and year, with no id: what a backtest scores. `bucket` groups whole policies at random.
create or replace temp table scored_rows as
with parts as (
    select
        cell_id,
        year,
        holder,
        exposure,
        premium,
        0 as claims,
        0 as amount
    from fitted_exposure
    union all
    select
        cell_id,
        year,
        holder,
        0 as exposure,
        0 as premium,
        claims,
        amount::double as amount
    from fitted_losses
)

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
from parts
group by cell_id, year, holder
