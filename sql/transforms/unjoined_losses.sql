-- One row per claim of a book with no exposure, or per exposure row with claims in a book with no claims extract. Each
-- has its own levels, so all count as matched. The columns are those of a matched claim.
select
    load_id,
    line,
    link,
    claim_date,
    year as claim_year,
    claims,
    amount,
    factors,
    holder_key,
    year,
    case when exposure is not null then start_date end as start_date,
    exposure,
    true as is_covered,
    true as is_same_year,
    true as is_matched,
    false as is_contested,
    null::text as contesting_policy
from $loaded
where claims > 0 or amount <> 0
