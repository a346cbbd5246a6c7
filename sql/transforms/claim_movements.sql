-- One row per year of experience, month of the accident, month in which something became known, and cover: how the
-- claims and their cost then moved, and how many were reported on.
-- A row of `reports` stands from the month in which it is `known` until it is `replaced`.
-- A claim costs what its deductible and limit leave of all that stands.
with changes as (
    select
        claim,
        risk,
        known,
        claims,
        amount
    from $reports
    union all
    select
        claim,
        risk,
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
        known,
        sum(sum(claims)) over so_far as claims,
        coalesce(sum(sum(amount)) over so_far, 0) as amount
    from changes
    group by claim, risk, known
    window so_far as (partition by claim order by known)
),

costed as (
    select
        standing.claim,
        standing.known,
        accidents.year,
        accidents.accident,
        accidents.cover,
        if($are_payments, least(standing.claims, 1), standing.claims) as claims,
        case
            when $has_deductible_or_limit
                then least(greatest(standing.amount - coalesce(accidents.deductible, 0), 0), accidents.claim_limit)
            else standing.amount
        end as cost
    from standing
    inner join $accidents as accidents on standing.risk = accidents.risk
),

movements as (
    select
        year,
        accident,
        known,
        cover,
        claims - coalesce(lag(claims) over so_far, 0) as claims,
        cost - coalesce(lag(cost) over so_far, 0) as cost
    from costed
    window so_far as (partition by claim order by known)
)

select
    year,
    accident,
    known,
    sum(claims)::double as claims,
    sum(cost)::double as cost,
    count(*) as reports,
    cover
from movements
group by year, accident, known, cover
order by year, accident, known, cover
