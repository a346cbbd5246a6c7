-- One row per exposure row that must be netted: it shares a day with another row of its `risk`, or it has no positive
-- `weight`. Rows that are joined by such days have one `term`. `place` orders a risk's rows by their start.
with candidates as materialized (
    select * from $exposure
),

placed as (
    select
        *,
        row_number() over in_order as place,
        coalesce(start_date >= max(end_date) over (in_order rows between unbounded preceding and 1 preceding), true)
            as opens_term
    from candidates
    where
        risk in (
            select others.risk from candidates as others
            group by others.risk
            having count(*) > 1 or min(others.weight) <= 0
        )
    window in_order as (partition by risk order by start_date, precedence, position, line)
),

terms as (
    select
        * exclude (opens_term, precedence, position, risk),
        hash(risk, max(if(opens_term, start_date, null)) over in_order) as term,
        opens_term and coalesce(lead(opens_term) over in_order, true) as is_alone
    from placed
    window in_order as (partition by risk order by place)
)

select * exclude (is_alone)
from terms
where not is_alone or weight <= 0
