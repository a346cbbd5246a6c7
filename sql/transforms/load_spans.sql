-- One row per load: the years that its rows touch, and the day by which its cover has ended. Then the years that its
-- rows state and the days that they cover, where they do.
create or replace temp table load_spans as
with bounds as (
    select
        position,
        'exposure' as source,
        min(stated_year) as first_stated,
        max(stated_year) as last_stated,
        min(start_date) as first_day,
        max(end_date) as last_day
    from loaded_exposure
    group by position
    union all
    select
        position,
        'claims' as source,
        min(year) as first_stated,
        max(year) as last_stated,
        min(claim_date) as first_day,
        max(claim_date) as last_day
    from loaded_claims
    group by position
)

select
    *,
    least(first_stated, year(first_day)) as first_year,
    greatest(last_stated, year(last_day)) as last_year,
    coalesce(last_day, make_date(last_stated, 12, 31)) as end_date
from bounds
