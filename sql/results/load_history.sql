-- One row per load, under its latest path.
with current_paths as (
    select
        load_id,
        min(path) as path
    from files
    group by load_id
)

select
    loads.load_id,
    loads.source,
    coalesce(current_paths.path, loads.path) as path,
    loads.sha256,
    loads.rows_read,
    loads.rows_read - coalesce(screenings.rows_rejected, loads.rows_rejected) as rows_loaded,
    coalesce(screenings.rows_rejected, loads.rows_rejected) as rows_rejected,
    loads.exposure,
    loads.claims,
    loads.amount::double as amount,
    loads.loaded_at,
    retirements.retired_at,
    current_paths.load_id is not null and retirements.retired_at is null as in_force
from loads
left join current_paths on loads.load_id = current_paths.load_id
left join screenings on loads.load_id = screenings.load_id
left join retirements on loads.source = retirements.source and loads.sha256 = retirements.sha256
