-- One row per claim that joins no exposure row, with the reason.
create or replace temp table unmatched_claims as
with orphans as (
    select *
    from matched_claims
    where cell is null
),

known_links as (
    select distinct book_exposure.link
    from book_exposure
    semi join orphans on book_exposure.link = orphans.link
)

select
    orphans.position,
    orphans.line,
    orphans.link,
    orphans.claim_year,
    case
        when getvariable('join_by') = 'match' then 'no exposure row has its match columns'
        when known_links.link is null then 'no exposure row has its policy'
        when getvariable('join_by') = 'date' then 'its policy has no cover on its date'
        else 'its policy has no exposure row in its year'
    end as reason
from orphans
left join known_links on orphans.link = known_links.link
