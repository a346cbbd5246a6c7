-- One row per claim id and cover, for each id whose rows stop under one cover and go on under another, with the same
-- policy and date. `bare_id` is the id without its cover. The claim `has_moved` if at each such change it is missing
-- from a valuation that lists most of its old cover's like claims again, or keeps its amount as most such claims do.
-- Otherwise the accident may as well have a claim under each cover. One that was closed at 0 is left out.
-- Unless the valuations are dated, each file is one, and only a file that lists the old cover's claims again counts.
with listed as (
    select
        claim_id,
        load_id,
        line,
        amount,
        regexp_replace(claim_id, '\x1f[^\x1f]*$', '') as bare_id,
        lower(cover_value) as cover,
        coalesce(claim_date, make_date(year, 1, 1)) as occurred,
        concat_ws(chr(31), link, claim_date, year) as accident,
        coalesce(if($is_dated, valued, null), date '0001-01-01' + position::integer) as valuation
    from $claims
),

in_turn as (
    select bare_id
    from listed
    group by bare_id
    having
        min(cover) <> max(cover)
        and min(accident) = max(accident)
        and count(distinct valuation) = count(distinct valuation::text || cover)
),

steps as (
    select
        listed.*,
        lag(listed.cover) over in_time as cover_before,
        lag(listed.amount) over in_time as amount_before,
        lag(listed.valuation) over in_time as valuation_before
    from listed
    inner join in_turn on listed.bare_id = in_turn.bare_id
    window in_time as (partition by listed.bare_id order by listed.valuation, listed.load_id, listed.line)
),

followed as (
    select
        cover,
        valuation,
        year(occurred) as year,
        lead(valuation) over (partition by claim_id order by valuation) as next_valuation
    from listed
    where exists (select 1 from in_turn)
),

listed_again as (
    select
        cover,
        year,
        valuation,
        next_valuation,
        count(*) / sum(count(*)) over (partition by cover, year, valuation) as share
    from followed
    group by cover, year, valuation, next_valuation
),

changes as (
    select
        steps.bare_id,
        coalesce(steps.amount = steps.amount_before, false) as keeps_amount,
        coalesce(listed_again.share > 0.5, false) as is_missing,
        avg(keeps_amount::integer) over () > 0.5 as most_keep_amounts
    from steps
    left join listed_again
        on
            steps.cover_before = listed_again.cover
            and year(steps.occurred) = listed_again.year
            and steps.valuation_before = listed_again.valuation
            and steps.valuation = listed_again.next_valuation
    where
        steps.cover <> steps.cover_before
        and steps.amount_before is distinct from 0
        and ($is_dated or listed_again.share is not null)
),

judged as (
    select
        bare_id,
        bool_and(is_missing or (keeps_amount and most_keep_amounts)) as has_moved
    from changes
    group by bare_id
)

select
    steps.claim_id,
    steps.bare_id,
    judged.has_moved,
    max_by(steps.load_id, (steps.valuation, steps.load_id, steps.line)) as load_id,
    max_by(steps.line, (steps.valuation, steps.load_id, steps.line)) as line
from steps
inner join judged on steps.bare_id = judged.bare_id
group by steps.claim_id, steps.bare_id, judged.has_moved
