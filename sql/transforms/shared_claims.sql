-- One row per load that shares claims with another: how many of its rows do, its first such line, and the other load.
-- Both sides count, since a small file inside a large one is a repeat whichever of them comes later.
with others as (
    select distinct
        position,
        risk
    from $claims
)

select
    claims.position,
    count(distinct claims.line) as shared_rows,
    min(claims.line) as first_line,
    min_by(others.position, (claims.line, others.position)) as other
from $claims as claims
inner join others on claims.risk = others.risk and claims.position <> others.position
group by claims.position
