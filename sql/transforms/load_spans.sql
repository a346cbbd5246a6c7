-- One row per load: the years that its rows touch, and the day by which its cover has ended.
create or replace temp table load_spans as
select
    position,
    least(min(stated_year), year(min(start_date))) as first_year,
    greatest(max(stated_year), year(max(end_date))) as last_year,
    coalesce(max(end_date), make_date(max(stated_year), 12, 31)) as end_date
from loaded_exposure
group by position
union all
select
    position,
    least(min(year), year(min(claim_date))) as first_year,
    greatest(max(year), year(max(claim_date))) as last_year,
    null as end_date
from loaded_claims
group by position
