-- One row per row of a claim that has several. The latest is kept, with its own amount or, if the rows `are_payments`,
-- with the sum of them all. The `left_` columns add up to what merging has taken out of the book. `step` is a row's
-- amount over that of the row before.
with ranked as (
    select
        load_id,
        line,
        valued,
        amount as own_amount,
        if($are_payments, bool_or(is_event) over whole_claim, is_event) as is_event,
        row_number() over latest_first = 1 as is_kept,
        lead(amount) over latest_first as amount_before,
        lead(valued) over latest_first = valued and lead(load_id) over latest_first = load_id as is_tied,
        count(*) over whole_claim as claim_rows,
        sum(amount) over whole_claim as total
    from $claims
    window
        latest_first as (partition by risk order by valued desc nulls last, position desc, line desc),
        whole_claim as (latest_first rows between unbounded preceding and unbounded following)
)

select
    load_id,
    line,
    valued,
    is_kept,
    is_event,
    is_tied and own_amount <> amount_before as is_tied,
    own_amount / nullif(amount_before, 0) as step,
    if($are_payments, total, own_amount) as amount,
    0::double as left_exposure,
    (not is_kept)::integer as left_claims,
    if($are_payments or is_kept, 0, coalesce(own_amount, 0)) as left_amount
from ranked
where claim_rows > 1
