-- One row per claim. Of several exposure rows it takes one that covers its date or year, and of those the one with
-- most exposure. `cell` is an expression that orders the cells, and so breaks a tie.
with contested as (
    select
        *,
        $cell as cell
    from $candidates
    where is_contested
)

select
    *,
    false as is_ambiguous
from $candidates
where not is_contested
union all
select
    * exclude (cell),
    min(cell) over claim <> max(cell) over claim as is_ambiguous
from contested
window claim as (partition by load_id, line)
qualify
    row_number() over (
        partition by load_id, line
        order by is_covered desc, is_same_year desc, exposure desc, cell asc, year asc, start_date asc,
            contesting_policy asc, holder_key asc
    ) = 1
