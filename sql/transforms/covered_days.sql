-- One row per run of days on which a policy's net premium is positive, in one cell. Where several cells are left
-- unreversed, it is the one whose transaction starts last.
with stretches as (
    select
        edges.*,
        owners.cell,
        winners.place as owner_place,
        edges.stretch - row_number() over (partition by edges.term, owners.cell order by edges.stretch) as run
    from $edges as edges
    inner join $winners as winners on edges.term = winners.term and edges.stretch = winners.stretch
    inner join $terms as owners on winners.term = owners.term and winners.place = owners.place
    where edges.is_live
)

select
    term,
    cell,
    min(owner_place) as place,
    min(day) as start_date,
    max(next_day) as end_date,
    period_years(min(day), max(next_day)) as duration,
    sum(premium) as premium,
    bool_or(is_thin) as is_thin
from stretches
group by term, cell, run
