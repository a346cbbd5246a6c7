-- What a spreadsheet does to an id: it drops leading zeros, and writes a long one in exponent form.
create or replace temp macro without_zeros(link) as
case when contains(link, chr(31)) then regexp_replace(link, '(^|\x1f)0+', '\1', 'g') else ltrim(link, '0') end;

create or replace temp macro rounded_id(link) as
printf('%.5e', try_cast(replace(link, ',', '.') as double));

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
),

strangers as (
    select orphans.link
    from orphans
    anti join known_links on orphans.link = known_links.link
),

near_links as (
    select distinct strangers.link
    from book_exposure
    inner join strangers on without_zeros(book_exposure.link) = without_zeros(strangers.link)
),

-- 1.23457E+11 has lost digits, so ids are compared to its six.
rounded_links as (
    select distinct strangers.link
    from book_exposure
    inner join strangers on rounded_id(book_exposure.link) = rounded_id(strangers.link)
    where contains(lower(book_exposure.link || strangers.link), 'e')
)

select
    orphans.position,
    orphans.line,
    orphans.link,
    case
        when near_links.link is not null then 'its id differs from an exposure row''s only by leading zeros'
        when rounded_links.link is not null then 'its id differs from an exposure row''s only by exponent form'
        when getvariable('join_by') = 'match' then 'no exposure row has its match columns'
        when known_links.link is null then 'no exposure row has its policy'
        when getvariable('join_by') = 'date' then 'its policy has no cover on its date'
        else 'its policy has no exposure row in its year'
    end as reason
from orphans
left join known_links on orphans.link = known_links.link
left join near_links on orphans.link = near_links.link
left join rounded_links on orphans.link = rounded_links.link;
