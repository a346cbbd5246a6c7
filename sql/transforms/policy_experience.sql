-- One row per policy: its exposure and claims in the window, and the claims that the tariff expected of it.
-- Grouping by a 64-bit hash of the id takes a fraction of the memory. Among ten million policies, the chance that any
-- two merge is 3 in a million, and only whole-book statistics read this table.
create or replace temp table policy_experience as
with frequencies as (
    select
        cells.cell,
        cell_frequencies.value as frequency
    from cells
    inner join cell_frequencies on cells.cell_id = cell_frequencies.cell_id
),

covers as (
    select
        hash(pieces.policy) as policy_key,
        sum(pieces.exposure) as exposure,
        sum(pieces.exposure * frequencies.frequency) as expected
    from with_cells('priced_exposure') as pieces
    inner join frequencies on pieces.cell = frequencies.cell
    group by policy_key
),

claimants as (
    select
        hash(policy) as policy_key,
        sum(claims)::bigint as claims
    from losses
    group by policy_key
)

select
    coalesce(covers.exposure, 0) as exposure,
    coalesce(covers.expected, 0) as expected,
    coalesce(claimants.claims, 0) as claims
from covers
full join claimants on covers.policy_key = claimants.policy_key
