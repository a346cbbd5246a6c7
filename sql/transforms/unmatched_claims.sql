-- One row per claim that joins no exposure row, with the reason. A spreadsheet drops an id's leading zeros, and writes
-- a long one in exponent form. 1.23457E+11 has lost digits, so such ids are compared on six digits alone.
with forms as not materialized (
    select
        *,
        if(contains(link, chr(31)), regexp_replace(link, '(^|\x1f)0+', '\1', 'g'), ltrim(link, '0')) as unpadded,
        printf('%.5e', try_cast(replace(link, ',', '.') as double)) as rounded
    from $links
),

orphans as materialized (
    select * from forms
    where kind = 'claim'
),

near as materialized (
    select *
    from forms
    where
        kind <> 'claim'
        and (unpadded in (select orphans.unpadded from orphans) or rounded in (select orphans.rounded from orphans))
)

select
    load_id,
    line,
    cover,
    link,
    case
        when (link, 'filtered') in (select (near.link, near.kind) from near) then $filtered
        when (link, day) in (select (near.link, near.day) from near) and day is not null
            then 'its date is its policy''s end, which is covered only if end_inclusive = true'
        when link in (select near.link from near)
            then 'its policy has no ' || if($join_by = 'date', 'cover on its date', 'exposure row in its year')
        when unpadded in (select near.unpadded from near)
            then 'its id differs from an exposure row''s only by leading zeros'
        when
            rounded in (
                select near.rounded from near
                where contains(lower(near.link || orphans.link), 'e')
            )
            then 'its id differs from an exposure row''s only by exponent form'
        when $join_by = 'match' then 'no exposure row has its match columns'
        else 'no exposure row has its policy' || if($has_risks, ' and risk', '')
    end as reason
from orphans
