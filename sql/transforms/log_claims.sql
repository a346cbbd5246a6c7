-- One row per loss. A log claim, which is a positive claim whose own amount is known, gets its place in the draw for
-- the balanced sample. The draw hashes what the row says and its ordinal among identical rows. So row order, file
-- split, thread count and DuckDB's version cannot change it.
with numbered as (
    select
        *,
        -- A narrow decimal gives the same text in a third of the time.
        concat_ws('|', link, claim_date, claim_year, coalesce(try_cast(amount as decimal(18, 6))::text, amount::text))
            as content,
        dense_rank() over (
            partition by link, claim_date, claim_year, claims, amount, cover order by $cell, load_id, line
        ) as ordinal
    from $losses
)

select
    * exclude (link, content, ordinal),
    ordinal > 1 as has_twin,
    case when not (is_matched and is_held and cover >= 0) then link end as unmatched_link,
    coalesce(amount::double, 0) as cost,
    case
        when claims = 1 and amount > 0 then md5_number(concat_ws('|', $seed, content, ordinal))::double / pow(2, 128)
        else 'nan'::double
    end as draw
from numbered
-- In one order, sums are the same to the last bit, and so a fit stops at the same sweep.
order by load_id, line, cover, rated_load_id, rated_line
