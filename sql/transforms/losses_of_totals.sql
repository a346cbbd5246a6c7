-- One row per priced exposure row that has claims, in a book with no claims extract. The columns are a claim's.
create or replace temp view losses as
with totals as (
    select *
    from priced_exposure
    where claim_count > 0 or claim_amount <> 0
)

select
    cell,
    year,
    policy,
    holder,
    claim_count as claims,
    claim_amount as amount,
    policy as link,
    start_date as day,
    year as own_year,
    exposure = 0 as is_unexposed
from with_cells('totals');
