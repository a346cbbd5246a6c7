-- One row per piece of cover that a term's transactions leave. What they have outside those pieces, such as a fee or
-- the rounding of a refund, is spread over them, so that the term keeps its premium and any exposure that `is_summed`.
-- A cell's own claims go with its first piece, or if it has none with a piece of no days.
with terms as (
    select
        term,
        round(fsum(weight), 9) as weight,
        fsum(premium) as premium
    from $terms
    group by term
),

pieces as materialized (
    select
        *,
        duration / sum(duration) over (partition by term) as share,
        sum(premium) over (partition by term) as placed_premium
    from $pieces
),

losses as materialized (
    select
        term,
        cell,
        min(place) as place,
        min(start_date) as start_date,
        sum(claims) as claims,
        sum(amount) as amount
    from $terms
    where claims <> 0 or amount <> 0
    group by term, cell
),

kept as materialized (
    select
        pieces.term,
        pieces.cell,
        pieces.place,
        pieces.start_date,
        pieces.end_date,
        if($is_summed, terms.weight * pieces.share, pieces.duration) as duration,
        coalesce(pieces.premium, 0) + (terms.premium - coalesce(pieces.placed_premium, 0)) * pieces.share as premium,
        pieces.is_thin
    from pieces
    inner join terms on pieces.term = terms.term
    where terms.weight > 0 or not $is_summed
),

first_pieces as (
    select
        losses.*,
        min(kept.start_date) as first_start
    from losses
    left join kept on losses.term = kept.term and losses.cell = kept.cell
    group by all
)

select
    kept.term,
    kept.place,
    kept.start_date,
    kept.end_date,
    kept.duration,
    kept.premium,
    kept.is_thin,
    coalesce(first_pieces.claims, 0) as claims,
    coalesce(first_pieces.amount, 0) as amount
from kept
left join first_pieces
    on kept.term = first_pieces.term and kept.cell = first_pieces.cell and kept.start_date = first_pieces.first_start
union all
select
    term,
    place,
    start_date,
    start_date as end_date,
    0 as duration,
    0 as premium,
    false as is_thin,
    claims,
    amount
from first_pieces
where first_start is null
