-- One row per claim that joins no exposure row, with the reason. A spreadsheet drops an id's leading zeros, and writes
-- a long one in exponent form. 1.23457E+11 has lost digits, so such ids are compared to its six.
with orphans as (
    select
        load_id,
        line,
        unmatched_link as link
    from $losses
    where not is_matched
),

known_links as (
    select distinct exposure.link
    from $exposure as exposure
    semi join orphans on exposure.link = orphans.link
),

links as not materialized (
    select
        link,
        true as is_exposure
    from $exposure
    union all
    select
        orphans.link,
        false as is_exposure
    from orphans
    anti join known_links on orphans.link = known_links.link
),

forms as not materialized (
    select
        *,
        case
            when contains(link, chr(31)) then regexp_replace(link, '(^|\x1f)0+', '\1', 'g') else ltrim(link, '0')
        end as without_zeros,
        printf('%.5e', try_cast(replace(link, ',', '.') as double)) as rounded
    from links
),

near_links as (
    select distinct strangers.link
    from forms as exposure
    inner join forms as strangers on exposure.without_zeros = strangers.without_zeros
    where exposure.is_exposure and not strangers.is_exposure
),

rounded_links as (
    select distinct strangers.link
    from forms as exposure
    inner join forms as strangers on exposure.rounded = strangers.rounded
    where exposure.is_exposure and not strangers.is_exposure and contains(lower(exposure.link || strangers.link), 'e')
)

select
    orphans.load_id,
    orphans.line,
    orphans.link,
    case
        when near_links.link is not null then 'its id differs from an exposure row''s only by leading zeros'
        when rounded_links.link is not null then 'its id differs from an exposure row''s only by exponent form'
        when $join_by = 'match' then 'no exposure row has its match columns'
        when known_links.link is null then 'no exposure row has its policy'
        when $join_by = 'date' then 'its policy has no cover on its date'
        else 'its policy has no exposure row in its year'
    end as reason
from orphans
left join known_links on orphans.link = known_links.link
left join near_links on orphans.link = near_links.link
left join rounded_links on orphans.link = rounded_links.link
