-- One row per row of a claim that has several. The latest is kept, with its own amount or, if the rows `are_payments`,
-- with the sum of their payments and the last reserve that any of them states. A row's `amount` has its reserve in it.
-- The `left_` columns add up to what merging has taken out of the book. `step` is a row's amount over that of the row
-- before. A claim `has_old_reserve` if its latest row states none, and an earlier row left one. `as_total` is by how
-- much a row that follows an open reserve moves the claim's cost if its amount is the total paid so far, and
-- `as_payment` by how much if it is one more payment. A claim's latest row `is_out_of_turn` if the line before it has
-- the same day, and a payment that leaves just that line's reserve of this one's.
with ranked as (
    select
        load_id,
        line,
        valued,
        reserve,
        amount - if($are_payments, coalesce(reserve, 0), 0) as own_amount,
        if($are_payments, bool_or(is_event) over whole_claim, is_event) as is_event,
        row_number() over latest_first = 1 as is_kept,
        lead(own_amount) over latest_first as amount_before,
        lead(reserve) over latest_first as reserve_before,
        lead(valued) over latest_first = valued and lead(load_id) over latest_first = load_id as is_tied,
        count(*) over whole_claim as claim_rows,
        sum(own_amount) over whole_claim as paid,
        if($has_reserves, coalesce(first_value(reserve ignore nulls) over whole_claim, 0), 0) as last_reserve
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
    is_kept and is_tied and amount_before > 0 and abs(reserve - amount_before - reserve_before) < 0.02
        as is_out_of_turn,
    claim_rows = 2 as is_in_a_pair,
    abs(own_amount - amount_before + reserve - nullif(reserve_before, 0)) as as_total,
    abs(own_amount + reserve - nullif(reserve_before, 0)) as as_payment,
    if($are_payments, paid + last_reserve, own_amount) as amount,
    $are_payments and is_kept and reserve is null and last_reserve <> 0 as has_old_reserve,
    0::double as left_exposure,
    (not is_kept)::integer as left_claims,
    case
        when $are_payments then coalesce(reserve, 0) - if(is_kept, last_reserve, 0)
        when is_kept then 0
        else coalesce(own_amount, 0)
    end as left_amount
from ranked
where claim_rows > 1
