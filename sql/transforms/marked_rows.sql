-- One row per load and year that has rows of some kind: how many, and the first three of their lines.
select
    load_id,
    year,
    count(*) as row_count,
    min(line, 3) as lines
from $candidates
where $condition
group by load_id, year
