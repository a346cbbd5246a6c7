-- One row per claim. Of several exposure rows it takes one that covers its date or year, and of those the one with
-- most exposure. `cell` is an expression that orders the cells, and so breaks a tie.
with contested as (
    select
        *,
        $cell as cell
    from $candidates
    where is_contested
)

select *
from $candidates
where not is_contested
union all
select * exclude (cell) replace (min(cell) over claim <> max(cell) over claim as is_ambiguous)
from contested
window claim as (partition by load_id, line)
qualify
    row_number() over (claim order by preference, cell, year, start_date, contesting_policy, holder_key, rated_line) = 1
