-- One row per claim that joined no exposure row in the latest run.
select
    path as file,
    line,
    reason
from unmatched
