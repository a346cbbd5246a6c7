-- One row per pair of loads of one extract that may overlap. No other pair can, so a file per year costs no comparison
-- of rows.
create or replace temp table meeting_loads as
select
    earlier.source,
    earlier.position as earlier,
    later.position as later
from load_spans as earlier
inner join load_spans as later on earlier.source = later.source and earlier.position < later.position
where
    coalesce(earlier.first_stated <= later.last_stated and earlier.last_stated >= later.first_stated, true)
    and (
        earlier.source = 'claims'
        or coalesce(earlier.first_day < later.last_day and earlier.last_day > later.first_day, true)
    )
