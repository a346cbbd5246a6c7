-- One row per policy: its exposure and claims in the window, and the claims that the tariff expected of it.
create or replace temp table policy_experience as
with frequencies as (
    select
        cells.cell,
        cell_frequencies.value as frequency
    from cells
    inner join cell_frequencies on cells.cell_id = cell_frequencies.cell_id
),

parts as (
    select
        pieces.policy,
        pieces.exposure,
        pieces.exposure * frequencies.frequency as expected,
        0 as claims
    from with_cells('priced_exposure') as pieces
    inner join frequencies on pieces.cell = frequencies.cell
    union all
    select
        policy,
        0 as exposure,
        0 as expected,
        claims
    from losses
)

select
    policy,
    sum(exposure) as exposure,
    sum(expected) as expected,
    sum(claims)::bigint as claims
from parts
group by policy
