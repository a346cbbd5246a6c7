-- One row per term, part of it and day on which a transaction starts or ends: what is in force until the next such day.
-- Premiums are rounded, so a reversal seldom cancels to the cent. Under 2% of a mean transaction counts as nothing.
-- Where rows `have_any_sign`, a part is live unless it nets to nothing, and `place` may be that of a refund.
with moves as (
    select
        term,
        $part_of_term as part,
        start_date,
        end_date,
        round(fsum(weight), 9) / (end_date - start_date) as rate,
        fsum(premium) / (end_date - start_date) as premium_rate,
        $have_any_sign and max(abs(weight)) = 0 as is_free,
        max(place) filter (where weight > 0 or $have_any_sign) as place
    from $terms
    where end_date > start_date
    group by term, part, start_date, end_date
),

ends as (
    select
        *,
        unnest([1, -1]) as sign
    from moves
),

changes as (
    select
        term,
        part,
        if(sign = 1, start_date, end_date) as day,
        sum(sign * rate) as rate,
        sum(sign * premium_rate) as premium_rate,
        sum(sign * greatest(rate, 0)) as gross_rate,
        sum(sign * (rate > 0)::integer)::bigint as onsets,
        sum(sign * is_free::integer)::bigint as free_rows,
        max(place) filter (where sign = 1 and (rate > 0 or is_free or ($have_any_sign and rate < 0))) as place
    from ends
    group by all
),

totals as (
    select
        term,
        part,
        day,
        lead(day) over by_day as next_day,
        row_number() over by_day as stretch,
        sum(rate) over by_day as rate,
        sum(premium_rate) over by_day as premium_rate,
        sum(gross_rate) over by_day / nullif(sum(onsets) over by_day, 0) as mean_rate,
        sum(free_rows) over by_day as free_rows,
        max(place) over by_day as place
    from changes
    window by_day as (partition by term, part order by day rows unbounded preceding)
)

select
    term,
    part,
    day,
    next_day,
    stretch,
    place,
    rate * (next_day - day) as weight,
    premium_rate * (next_day - day) as premium,
    coalesce(rate > 0.02 * mean_rate, false)
    or ($have_any_sign and (free_rows > 0 or rate < -0.02 * coalesce(mean_rate, 1e-7))) as is_live,
    coalesce(rate < 0.25 * mean_rate, false) as is_thin
from totals
