-- One row per run. A year's edition in force is the one last approved, or else its latest. An edition made after an
-- approval is a draft until it is approved too. Only its writer can open the store while a run lasts, so to anyone else
-- a run that is still recorded as running was killed.
with pins as (
    select
        year,
        max_by(run_id, approval_id) as run_id,
        min(last_run_id) as last_run_id
    from approvals
    group by year
),

approved as (
    select *
    from approvals
    qualify approval_id = max(approval_id) over (partition by run_id)
)

select
    runs.run_id,
    runs.year,
    runs.edition,
    case
        when runs.status = 'running' then 'interrupted'
        when runs.status = 'completed' and runs.run_id > pins.last_run_id and approved.run_id is null then 'draft'
        else runs.status
    end as status,
    runs.status = 'completed'
    and coalesce(runs.run_id = pins.run_id, runs.edition = max(runs.edition) over (partition by runs.year)) as in_force,
    approved.approved_by,
    approved.approved_at,
    approved.note as approval_note,
    runs.started_at,
    runs.finished_at,
    runs.due_at,
    runs.first_year,
    runs.last_year,
    runs.valuation_date,
    runs.previous_run_id,
    runs.version,
    runs.settings,
    runs.smoothing,
    runs.error
from runs
left join pins on runs.year = pins.year
left join approved on runs.run_id = approved.run_id
