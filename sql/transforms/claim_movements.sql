-- One row per claim and month in which something became known of it: how its number and its cost then moved, and the
-- cost that then stood. A claim that moves to another cover has a `cover` on each report, and leaves the old one.
-- A row of `reports` stands from the month in which it is `known` until it is `replaced`.
-- A claim costs what its deductible and limit leave of all that stands.
with changes as (
    select
        claim,
        risk,
        cover,
        known,
        claims,
        amount
    from $reports
    union all
    select
        claim,
        risk,
        cover,
        replaced as known,
        -claims as claims,
        -amount as amount
    from $reports
    where replaced is not null
),

standing as (
    select
        claim,
        risk,
        cover,
        known,
        sum(sum(claims)) over so_far as claims,
        coalesce(sum(sum(amount)) over so_far, 0) as amount
    from changes
    group by claim, risk, cover, known
    window so_far as (partition by claim order by known)
),

costed as (
    select
        standing.claim,
        standing.risk,
        standing.known,
        accidents.year,
        accidents.accident,
        accidents.rated_load_id,
        accidents.rated_line,
        coalesce(standing.cover, accidents.cover) as cover,
        if($are_payments, least(standing.claims, 1), standing.claims) as claims,
        case
            when $has_deductible_or_limit
                then least(greatest(standing.amount - coalesce(accidents.deductible, 0), 0), accidents.claim_limit)
            else standing.amount
        end as cost
    from standing
    inner join $accidents as accidents on standing.risk = accidents.risk
)

select
    year,
    accident,
    known,
    cover,
    rated_load_id,
    rated_line,
    hash(risk) as risk,
    cost as standing_cost,
    claims - coalesce(lag(claims) over so_far, 0) as claims,
    cost - coalesce(lag(cost) over so_far, 0) as cost
from costed
where cover >= 0
window so_far as (partition by claim order by known)
