-- One row per claim and later load that seems to have it too. A claim is known by its `risk`.
with later_claims as (
    select distinct
        position,
        risk
    from $claims
)

select
    earlier.position,
    earlier.line,
    later_claims.position as later,
    earlier.risk
from $claims as earlier
inner join later_claims on earlier.risk = later_claims.risk and earlier.position < later_claims.position
