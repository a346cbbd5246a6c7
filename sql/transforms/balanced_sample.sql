-- One row per level with enough claims: its share of a sample that is equally large for every level.
create or replace temp table balanced_sample as
with levelled as not materialized (
    select
        log_amount,
        draw,
        (cell // $stride % $size)::integer as code
    from log_claims
),

sampled as (
    select
        levelled.code,
        levelled.log_amount
    from levelled
    inner join wanted_levels as wanted on levelled.code = wanted.code
    where levelled.draw <= wanted.share
    qualify row_number() over (partition by levelled.code order by levelled.draw) <= $sample_size
)

select
    code,
    count(*) as claims,
    favg(log_amount) as mean,
    var_pop(log_amount) * count(*) as squares
from sampled
group by code
order by code
