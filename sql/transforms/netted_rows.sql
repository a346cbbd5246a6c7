-- One row per piece that is left of a netted exposure row, or one that is not kept if there is none. The `left_`
-- columns add up to what netting has taken out of the book.
with joined as (
    select
        whole.load_id,
        whole.line,
        whole.size,
        whole.duration as whole_duration,
        whole.claims as whole_claims,
        whole.amount as whole_amount,
        pieces.* exclude (term, place),
        pieces.term is not null as is_kept,
        firsts.start_date is not distinct from pieces.start_date as is_first,
        whole.weight < 0 and unbalanced.term is not null as is_unbalanced
    from $terms as whole
    left join $pieces as pieces on whole.term = pieces.term and whole.place = pieces.place
    left join (
        select
            term,
            place,
            min(start_date) as start_date
        from $pieces
        group by term, place
    ) as firsts on whole.term = firsts.term and whole.place = firsts.place
    left join (
        select term from $terms
        group by term
        having sum(weight) < -0.02 * max(abs(weight))
    ) as unbalanced on whole.term = unbalanced.term
)

select
    * exclude (size, whole_duration, whole_claims, whole_amount, is_first),
    (is_kept and is_first)::integer as row_count,
    size * (if(is_first, whole_duration, 0) - coalesce(duration, 0)) as left_exposure,
    if(is_first, coalesce(whole_claims, 0), 0) - coalesce(claims, 0) as left_claims,
    if(is_first, coalesce(whole_amount, 0), 0) - coalesce(amount, 0) as left_amount
from joined
