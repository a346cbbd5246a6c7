-- One row per level with enough claims: its share of a sample that is equally large for every level.
with levelled as not materialized (
    select
        log_amount,
        draw,
        (cell // $stride % $size)::integer as code
    from log_claims
),

sampled as (
    select
        code,
        log_amount
    from levelled
    where code in (select unnest($codes::integer[]))
    qualify row_number() over (partition by code order by draw) <= $sample_size
)

select
    code,
    count(*) as claims,
    favg(log_amount) as mean,
    var_pop(log_amount) * count(*) as squares
from sampled
group by code
order by code
