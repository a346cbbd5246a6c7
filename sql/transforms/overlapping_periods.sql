-- One row per exposure row that starts before an earlier period of its policy has ended.
create or replace temp view overlapping_periods as
select
    position,
    line
from book_exposure
where end_date > start_date and year < getvariable('tariff_year')
qualify
    start_date < max(end_date) over (
        partition by policy order by start_date, position, line rows between unbounded preceding and 1 preceding
    )
