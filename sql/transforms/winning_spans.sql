-- One row per term and stretch between two of its edges that some span covers, with the highest `place` that does.
-- A long span is cut into blocks of 1, 2, 4... stretches, as in a segment tree, so that n spans never cost n² rows.
with spans as materialized (
    select
        given.term,
        given.place,
        first_edges.stretch as low,
        last_edges.stretch as high
    from $spans as given
    inner join $edges as first_edges on given.term = first_edges.term and given.start_date = first_edges.day
    inner join $edges as last_edges on given.term = last_edges.term and given.end_date = last_edges.day
),

long_spans as (
    select
        *,
        unnest(range(log2(high - low)::bigint + 1)) as tier
    from spans
    where high - low > 8
),

tiers as (
    select
        *,
        (low + (1::bigint << tier) - 1) >> tier as low_block,
        high >> tier as high_block
    from long_spans
),

blocks as materialized (
    select
        term,
        tier,
        unnest([if(low_block % 2 = 1, low_block, null), if(high_block % 2 = 1, high_block - 1, null)]) as block,
        place
    from tiers
    where low_block < high_block
),

best_blocks as (
    select
        term,
        tier,
        block,
        max(place) as place
    from blocks
    where block is not null
    group by term, tier, block
),

covering as (
    select
        term,
        unnest(range(low, high)) as stretch,
        place
    from spans
    where high - low <= 8
    union all
    select
        term,
        unnest(range(block << tier, (block + 1) << tier)) as stretch,
        place
    from best_blocks
)

select
    term,
    stretch,
    max(place) as place
from covering
group by term, stretch
