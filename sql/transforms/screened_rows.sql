-- One row per data row of a load, with its `verdict`. A row with too few or too many fields, which is fault 0, has no
-- values that the filter could judge. Any other fault matters only on a row that the filter keeps.
select
    *,
    case
        when fault = 0 then 'rejected'
        when $keeps is null and $filter_failure is null then 'undecided'
        when not $keeps and $filter_failure is null then 'filtered'
        when fault is not null then 'rejected'
        when $any_failure is not null then 'failed'
        else 'kept'
    end as verdict
from $derived
where coalesce(fault >= 0, true)
