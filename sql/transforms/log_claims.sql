-- One row per positive claim whose own amount is known: its log, and its place in the draw for the balanced sample.
-- The draw hashes what the row says and its ordinal among identical rows. So row order, file split, thread count and
-- DuckDB's version cannot change it.
create or replace temp table log_claims as
with numbered as (
    select
        cell,
        amount,
        -- A narrow decimal gives the same text in a third of the time.
        concat_ws('|', link, day, own_year, coalesce(try_cast(amount as decimal(18, 6))::text, amount::text))
            as content,
        row_number() over (partition by link, day, own_year, amount order by cell) as ordinal
    from losses
    where claims = 1 and amount > 0
)

select
    cell,
    ln(amount::double) as log_amount,
    md5_number(concat_ws('|', $seed, content, ordinal))::double / pow(2, 128) as draw
from numbered
