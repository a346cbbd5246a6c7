-- One row per rejected row of a file's latest reading: its load, or the attempt since then that was refused whole.
with latest_loads as (
    select
        load_id,
        path
    from files
    union
    select
        max(load_id) as load_id,
        path
    from loads
    where load_id > (select coalesce(max(files.load_id), 0) from files) and path not in (select files.path from files)
    group by path
),

refused as (
    select distinct path
    from rejects
    where load_id is null
)

select
    coalesce(latest_loads.path, rejects.path) as file,
    rejects.line,
    rejects.column_name as "column",
    rejects.value,
    rejects.reason,
    rejects.load_id
from all_rejects as rejects
left join latest_loads on rejects.load_id = latest_loads.load_id
where rejects.load_id is null or latest_loads.path not in (select refused.path from refused)
order by file, rejects.line
