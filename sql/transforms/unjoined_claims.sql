-- One row per claim of a book with no exposure. Each has its own levels, so all count as matched.
create or replace temp table matched_claims as
select
    position,
    load_id,
    line,
    link,
    claim_date,
    year as claim_year,
    amount,
    false as is_ambiguous,
    cell,
    policy,
    coalesce(policy, content || ':' || line) as holder,
    year,
    null::date as start_date,
    null::double as exposure,
    true as fits
from with_cells('book_claims')
