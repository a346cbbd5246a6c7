-- One row per year of experience, month of the accident, month in which something became known, and cover: how the
-- claims and their cost then moved, and how many were reported on.
select
    year,
    accident,
    known,
    sum(claims)::double as claims,
    sum(cost)::double as cost,
    count(*) as reports,
    cover
from $movements
group by year, accident, known, cover
order by year, accident, known, cover
