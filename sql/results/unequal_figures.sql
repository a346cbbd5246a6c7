-- One row per figure of an edition that comes out differently now. A difference below 1e-12 is rounding around 0. A
-- figure that the edition lacks counts only if the code is the same, since a later release may compute more.
select
    array_to_string(coalesce(stored.row_key, recomputed.row_key), ', ') as row_name,
    coalesce(stored.column_name, recomputed.column_name) as column_name,
    stored.figure as stored,
    recomputed.figure as recomputed
from $stored as stored
full join $recomputed as recomputed
    on stored.row_key = recomputed.row_key and stored.column_name = recomputed.column_name
where
    recomputed.figure is null
    or (stored.figure is null and $is_same_code)
    or abs(stored.figure - recomputed.figure) > $tolerance * abs(stored.figure) + 1e-12
order by all
