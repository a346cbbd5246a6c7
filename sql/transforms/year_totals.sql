-- One row per year of the window. The typical claim is the geometric mean, which a few large losses hardly move.
with volumes as (
    select
        year,
        fsum(exposure) as exposure,
        sum(claims)::bigint as claims
    from cell_years
    group by year
),

sizes as (
    select
        year,
        count(*) as sized,
        exp(favg(ln(amount::double / claims))) as typical_claim
    from losses
    where amount > 0 and claims > 0
    group by year
)

select
    volumes.year,
    volumes.exposure,
    volumes.claims,
    coalesce(sizes.sized, 0) as sized,
    sizes.typical_claim
from volumes
left join sizes on volumes.year = sizes.year
order by volumes.year
