-- One row per term that has a cancellation, with the day on which it stands `cancelled`, or NULL if it is reinstated.
--
-- A row with no cancellation reinstates a term if it starts after the last one, or charges again what that refunded.
-- Where the rows repeat the term's dates, so does one that comes later and brings back half of the refund. But that
-- takes the order in which they were issued. Going by their lines alone, it `is_doubtful`.
with cancelled_rows as materialized (
    select
        *,
        max(cancelled) over (partition by term) as last_cancelled,
        if($is_issued, place, (position::bigint << 40) + line) as turn
    from $terms
    where term in (
        select marked.term from $terms as marked
        where marked.cancelled is not null
    )
),

cancellations as (
    select
        term,
        count(*) filter (where weight < 0) as refunds,
        greatest(-min(weight), 0) as refund,
        max(turn) as turn,
        max_by(start_date, turn) as start_date
    from cancelled_rows
    where cancelled = last_cancelled
    group by term
),

judged as (
    select
        term,
        any_value(listed.last_cancelled) as cancelled,
        coalesce(
            bool_or(listed.cancelled is null and listed.weight > 0 and listed.start_date >= listed.last_cancelled), false
        ) as starts_again,
        any_value(cancellations.refunds) between 1 and count(*) filter (
            where listed.cancelled is null and abs(listed.weight - cancellations.refund) <= 0.01 * cancellations.refund
        ) and sum(listed.weight) >= 0.99 * any_value(cancellations.refund) as is_charged_again,
        coalesce(
            sum(listed.weight) filter (
                where
                listed.cancelled is null
                and listed.turn > cancellations.turn
                and listed.start_date = cancellations.start_date
                and cancellations.start_date <= listed.last_cancelled
            ) >= any_value(cancellations.refund) / 2
            and bool_or(listed.weight > 0 and listed.turn < cancellations.turn), false
        ) as has_later_charge
    from cancelled_rows as listed
    inner join cancellations using (term)
    group by term
)

select
    term,
    if(starts_again or is_charged_again or (has_later_charge and $is_issued), null, cancelled) as cancelled,
    has_later_charge and not (starts_again or is_charged_again or $is_issued) as is_doubtful
from judged
