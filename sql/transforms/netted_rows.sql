-- One row per piece that is left of a netted exposure row, or one that is not kept if there is none. The `left_`
-- columns add up to what netting has taken out of the book.
--
-- An endorsement's cancellation ends the rows before it too. A transaction's ends the term, unless that is reinstated,
-- and where there is a refund the premium or exposure that is left is what was earned. A change within a term is
-- priced at the rates of the day on which the term was `written`.
--
-- A transaction `is_stray` if it charges nothing in a cell that was never charged for, while the cover goes on and no
-- row starts beside it. One `is_dropped` if it charges something and has no piece.
with terms as (
    select
        term,
        sum(weight) < -0.02 * max(abs(weight)) as is_unbalanced,
        min(weight) < 0 as is_refunded,
        max(weight) as largest,
        min(start_date) as written
    from $terms
    group by term
),

later_cancellations as (
    select
        term,
        place,
        min(cancelled) over (partition by term order by place desc) as cancelled
    from $terms
    where $row_kind = 'endorsements' and term in (
        select terms_cancelled.term from $terms as terms_cancelled
        where terms_cancelled.cancelled is not null
    )
),

strays as (
    select
        refunds.term,
        refunds.place
    from $terms as refunds
    anti join $terms as charges on refunds.term = charges.term and refunds.cell = charges.cell and charges.weight > 0
    anti join $terms as onsets
        on refunds.term = onsets.term and refunds.start_date = onsets.start_date and onsets.weight > 0
    semi join $pieces as covered
        on refunds.term = covered.term and refunds.start_date >= covered.start_date and refunds.start_date < covered.end_date
    where $row_kind = 'premiums' and refunds.weight <= 0 and refunds.cancelled is null and refunds.end_date > refunds.start_date
),

first_pieces as (
    select
        term,
        place,
        min(start_date) as start_date
    from $pieces
    group by term, place
),

joined as (
    select
        whole.load_id,
        whole.line,
        whole.size,
        whole.duration as whole_duration,
        whole.claims as whole_claims,
        whole.amount as whole_amount,
        pieces.start_date,
        pieces.end_date,
        if(whole.start_date - terms.written < 358, terms.written, whole.start_date) as written,
        pieces.duration / if($row_kind = 'exposures' and pieces.duration <> 0, whole.size, 1) as duration,
        pieces.premium,
        pieces.claims,
        pieces.amount,
        case
            when $row_kind = 'endorsements' then later_cancellations.cancelled
            when $row_kind = 'premiums' or not terms.is_refunded then cancellations.cancelled
        end as cancelled,
        terms.is_refunded,
        cancellations.cancelled is null
        and (pieces.is_thin or (whole.start_date = whole.end_date and whole.weight < -terms.largest / 10)) as is_thin,
        pieces.term is not null as is_kept,
        coalesce(first_pieces.start_date = pieces.start_date, true) as is_first,
        whole.weight < 0 and terms.is_unbalanced as is_unbalanced,
        strays.term is not null and pieces.term is null as is_stray,
        whole.weight > 0 and pieces.term is null as is_dropped,
        coalesce(cancellations.is_doubtful and whole.cancelled is not null and $row_kind = 'premiums', false)
            as may_be_reinstated
    from $terms as whole
    left join $pieces as pieces on whole.term = pieces.term and whole.place = pieces.place
    left join first_pieces on whole.term = first_pieces.term and whole.place = first_pieces.place
    left join later_cancellations on whole.term = later_cancellations.term and whole.place = later_cancellations.place
    left join strays on whole.term = strays.term and whole.place = strays.place
    left join $cancellations as cancellations on whole.term = cancellations.term
    inner join terms on whole.term = terms.term
)

select
    * exclude (size, whole_duration, whole_claims, whole_amount, is_first),
    (is_kept and is_first)::integer as row_count,
    size * (if(is_first, whole_duration, 0) - coalesce(duration, 0)) as left_exposure,
    if(is_first, coalesce(whole_claims, 0), 0) - coalesce(claims, 0) as left_claims,
    if(is_first, coalesce(whole_amount, 0), 0) - coalesce(amount, 0) as left_amount
from joined
