-- One row per kind of policy history: equal claims, and exposure within half a percent. Then again, with the claims
-- that the tariff expected in place of exposure. Each row has its policies' mean, so a fit is off by about 1e-6.
with frequencies as (
    select
        cells.cell,
        cell_frequencies.value as frequency
    from cells
    inner join cell_frequencies on cells.cell_id = cell_frequencies.cell_id
),

covers as (
    select
        pieces.policy_key,
        sum(pieces.exposure) as exposure,
        sum(pieces.exposure * frequencies.frequency) as expected
    from policy_covers as pieces
    inner join frequencies on pieces.cell = frequencies.cell
    where in_window(pieces.year)
    group by pieces.policy_key
),

claimants as (
    select
        hash(policy) as policy_key,
        sum(claims)::bigint as claims
    from losses
    group by policy_key
),

policies as (
    select
        coalesce(covers.exposure, 0) as exposure,
        coalesce(covers.expected, 0) as expected,
        coalesce(claimants.claims, 0) as claims
    from covers
    full join claimants on covers.policy_key = claimants.policy_key
),

binned as (
    select
        *,
        round(200 * ln(nullif(exposure, 0)))::integer as exposure_bin,
        round(200 * ln(nullif(expected, 0)))::integer as expected_bin
    from policies
)

select
    grouping(exposure_bin) = 0 as by_exposure,
    claims::double as claims,
    count(*)::double as policies,
    favg(exposure) as exposure,
    favg(expected) as expected,
    fsum((claims - expected) * (claims - expected)) as squares
from binned
group by grouping sets ((claims, exposure_bin), (claims, expected_bin))
order by by_exposure, claims, exposure_bin, expected_bin
