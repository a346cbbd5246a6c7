-- One row per claim of a book with no exposure, or per exposure row and cover with claims in a book with no claims
-- extract. Each has its own levels, so all count as matched.
select
    load_id,
    line,
    link,
    claim_date,
    claim_date as claim_until,
    year as claim_year,
    claims,
    is_event,
    cover,
    if(cover < 0, cover_value, null) as unknown_cover,
    $holds_cover as is_held,
    amount,
    null::decimal as ground_up,
    null::decimal as deductible,
    null::decimal as claim_limit,
    load_id as rated_load_id,
    line as rated_line,
    holder_key,
    year,
    case when exposure is not null then start_date end as start_date,
    $exposure_of_cover = 0 as is_unexposed,
    true as fits,
    false as is_ambiguous,
    true as is_matched,
    false as is_contested
from $loaded
where claims <> 0 or amount <> 0
