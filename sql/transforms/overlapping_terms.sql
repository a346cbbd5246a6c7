-- One row per exposure row that must be netted: it shares a day with another row of its `risk`, or it has no positive
-- `weight`. Rows that are joined by such days have one `term`. `start_order` orders a risk's rows by their start, and
-- those that start together by their `precedence`. `place` is that, or the order in which they were issued.
with repeated as (
    select risk
    from $exposure
    group by risk
    having count(*) > 1 or min(weight) <= 0
),

contested as (
    select candidates.*
    from $exposure as candidates
    semi join repeated on candidates.risk = repeated.risk
    window by_start as (partition by candidates.risk order by candidates.start_date, candidates.end_date)
    qualify
        candidates.weight <= 0
        or candidates.start_date = lag(candidates.start_date) over by_start
        or candidates.start_date = lead(candidates.start_date) over by_start
        or candidates.end_date > lead(candidates.start_date) over by_start
        or candidates.start_date
        < max(candidates.end_date) over (by_start rows between unbounded preceding and 1 preceding)
),

placed as (
    select
        *,
        row_number() over in_order as start_order,
        coalesce(
            start_date > lag(start_date) over in_order
            and start_date >= max(end_date) over (in_order rows between unbounded preceding and 1 preceding),
            true
        ) as opens_term
    from contested
    window in_order as (partition by risk order by start_date, precedence, tie_breaker, position, line)
)

select
    * exclude (opens_term, precedence, tie_breaker, risk, start_order),
    $place as place,
    hash(risk, max(if(opens_term, start_date, null)) over (partition by risk order by start_order)) as term
from placed
