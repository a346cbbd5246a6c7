-- One row per run of days on which an exposure row stands, because no row that starts later covers them. It has the
-- row's premium and exposure in proportion. A row's own claims go with its first piece.
with runs as (
    select
        winners.term,
        winners.place,
        edges.day,
        edges.next_day,
        winners.stretch - row_number() over (partition by winners.term, winners.place order by winners.stretch) as run
    from $winners as winners
    inner join $edges as edges on winners.term = edges.term and winners.stretch = edges.stretch
),

pieces as (
    select
        term,
        place,
        min(day) as start_date,
        max(next_day) as end_date
    from runs
    group by term, place, run
),

shares as (
    select
        pieces.*,
        whole.duration,
        whole.premium,
        whole.claims,
        whole.amount,
        period_years(pieces.start_date, pieces.end_date) / period_years(whole.start_date, whole.end_date) as share,
        pieces.start_date = min(pieces.start_date) over (partition by pieces.term, pieces.place) as is_first
    from pieces
    inner join $terms as whole on pieces.term = whole.term and pieces.place = whole.place
)

select
    term,
    place,
    start_date,
    end_date,
    duration * share as duration,
    premium * share as premium,
    claims * is_first::integer as claims,
    amount * is_first::integer as amount,
    false as is_thin
from shares
