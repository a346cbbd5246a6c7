-- One row per claim id that comes back with another policy or another date, at its last row. Where both have changed,
-- the numbers have started again, and the id is shared by several claims.
with dated as (
    select
        *,
        coalesce(claim_date, make_date(year, 1, 1)) as occurred
    from $claims
)

select
    claim_id,
    max_by(load_id, (position, line)) as load_id,
    max_by(line, (position, line)) as line,
    coalesce(min(link) <> max(link) and min(occurred) <> max(occurred), false) as is_shared
from dated
group by claim_id
having min(link) <> max(link) or min(occurred) <> max(occurred)
