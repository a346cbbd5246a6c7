-- One row per piece that is left of a netted exposure row, or one that is not kept if there is none. The `left_`
-- columns add up to what netting has taken out of the book. A change within a term is priced at the rates of the day on
-- which the term was `written`. The rows' own claims go to the piece of their group that `takes_claims`.
with with_claims as (
    select
        *,
        if(is_first, coalesce(own_claims, 0), 0) as row_claims,
        if(is_first, coalesce(own_amount, 0), 0) as row_amount,
        if($has_claims and takes_claims, sum(row_claims) over same_group, 0) as claims,
        if($has_claims and takes_claims, sum(row_amount) over same_group, 0) as amount
    from $pieces
    window same_group as (partition by term, claims_group)
)

select
    * exclude (
        turn, term, start_day, end_day, written_day, cancelled_day, is_first, claims_group, takes_claims, own_claims,
        own_amount, row_claims, row_amount
    ),
    $first_day::date + start_day::integer as start_date,
    $first_day::date + end_day::integer as end_date,
    $first_day::date + written_day::integer as written,
    $first_day::date + nullif(cancelled_day, $no_day)::integer as cancelled,
    (is_kept and is_first)::integer as row_count,
    row_claims - claims as left_claims,
    row_amount - amount as left_amount
from with_claims
