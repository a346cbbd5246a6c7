-- One row per claim, with the exposure row that it joins, or no cell if there is none.
-- Of several rows it takes one that covers its date or year, and of those the one with most exposure.
with claims as (
    select
        *,
        case when getvariable('join_by') = 'year' then year else 0 end as link_year
    from loaded_claims
),

linked_rows as (
    select
        *,
        case when getvariable('join_by') = 'year' then year else 0 end as link_year
    from book_exposure
),

joined as (
    select
        claims.load_id,
        claims.line,
        linked_rows.factors,
        linked_rows.policy,
        linked_rows.holder,
        linked_rows.exposure,
        linked_rows.start_date,
        case
            when getvariable('is_split')
                then greatest(linked_rows.year, least(year(claims.claim_date), year(linked_rows.end_date - 1)))
            else linked_rows.year
        end::integer as experience_year,
        coalesce(claims.claim_date >= linked_rows.start_date and claims.claim_date < linked_rows.end_date, true)
            as is_covered,
        coalesce(getvariable('is_split') or claims.year = linked_rows.year, true) as is_same_year
    from linked_rows
    inner join claims on linked_rows.link = claims.link and linked_rows.link_year = claims.link_year
),

candidates as materialized (
    select *
    from joined
    where is_covered or getvariable('join_by') = 'match'
),

located as materialized (
    select
        *,
        {
            'cell': cell, 'policy': policy, 'year': experience_year, 'start_date': start_date,
            'holder': holder, 'exposure': exposure, 'fits': is_covered and is_same_year
        } as found
    from with_cells('candidates')
),

-- Most claims have one candidate, and choosing among several is slow.
contested as materialized (
    select
        load_id,
        line
    from located
    group by load_id, line
    having count(*) > 1
),

chosen as (
    select
        located.load_id,
        located.line,
        located.found as best,
        false as is_ambiguous
    from located
    anti join contested on located.load_id = contested.load_id and located.line = contested.line
    union all
    select
        load_id,
        line,
        min_by(found, (not is_covered, not is_same_year, -exposure, cell, experience_year, start_date, policy)) as best,
        coalesce(
            min(cell) filter (where is_covered and is_same_year)
            <> max(cell) filter (where is_covered and is_same_year),
            min(cell) <> max(cell)
        ) as is_ambiguous
    from located
    where (load_id, line) in (select (contested.load_id, contested.line) from contested)
    group by load_id, line
)

select
    claims.load_id,
    claims.line,
    claims.link,
    claims.claim_date,
    claims.year as claim_year,
    claims.amount,
    chosen.is_ambiguous,
    unnest(chosen.best) as best
from claims
left join chosen on claims.load_id = chosen.load_id and claims.line = chosen.line
