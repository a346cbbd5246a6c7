-- One row per run. A year's latest edition is the one in force.
select
    run_id,
    year,
    edition,
    status,
    coalesce(status = 'completed' and edition = max(edition) over (partition by year), false) as in_force,
    started_at,
    finished_at,
    first_year,
    last_year,
    valuation_date,
    version,
    settings,
    error
from runs
