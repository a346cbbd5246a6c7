-- One row per policy asked for that the window has: its claims, and the claims that the tariff expected of it.
with asked as (
    select policy::text as policy from asked_policies
),

covers as (
    select priced_exposure.*
    from priced_exposure
    semi join asked on priced_exposure.policy = asked.policy
),

parts as (
    select
        pieces.policy,
        0 as claims,
        pieces.exposure * cell_frequencies.value as expected
    from with_cells('covers') as pieces
    inner join cells on pieces.cell = cells.cell
    inner join cell_frequencies on cells.cell_id = cell_frequencies.cell_id
    union all
    select
        losses.policy,
        losses.claims,
        0 as expected
    from losses
    semi join asked on losses.policy = asked.policy
)

select
    policy,
    sum(claims)::double as claims,
    fsum(expected) as expected
from parts
group by policy
