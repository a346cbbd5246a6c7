-- One row per exposure row and year in which some of it is earned, and one more for what lies after the valuation
-- date. `row_count` is on a row's first piece alone, so that rows add up as exposure does.
with periods as not materialized (
    select
        *,
        coalesce(coalesce(start_date, make_date(year, 1, 1)) < $count_until::date, true) as has_begun,
        case
            when end_date > $earn_until::date and end_date > start_date
                then share_run(start_date, greatest($earn_until::date, start_date), end_date)
            else 1
        end as earned_share,
        least(end_date, $spread_until::date) as spread_end
    from $exposure
),

calendar_years as (
    select
        *,
        unnest(range(year, if(spread_end > start_date, year(spread_end - 1), year) + 1))::integer as calendar_year
    from periods
    where $is_split and has_begun
),

pieces as (
    -- Rows that stay whole.
    select
        *,
        year as piece_year,
        true as is_earned,
        true as is_first,
        earned_share as share
    from periods
    where has_begun and not $is_split
    union all
    -- Periods that are split at 1 January.
    select
        * exclude (calendar_year),
        calendar_year as piece_year,
        true as is_earned,
        calendar_year = year as is_first,
        earned_share * if(
            spread_end > start_date,
            share_run(start_date, least(spread_end, make_date(calendar_year + 1, 1, 1)), spread_end)
            - share_run(start_date, greatest(start_date, make_date(calendar_year, 1, 1)), spread_end),
            1
        ) as share
    from calendar_years
    union all
    -- Cover that has yet to run.
    select
        *,
        year as piece_year,
        false as is_earned,
        not has_begun as is_first,
        case when has_begun then 1 - earned_share else 1 end as share
    from periods
    where $count_until is not null and (not has_begun or earned_share < 1)
)

select
    load_id as rated_load_id,
    line as rated_line,
    line,
    insured,
    start_date,
    end_date,
    written,
    spread_end,
    factors,
    by_cover,
    share,
    holder_key,
    piece_year as year,
    is_earned,
    row_count * is_first::integer as row_count,
    share * exposure as exposure,
    share * duration as duration,
    coalesce(share * premium::double, 0) as premium,
    coalesce(amount::double, 0) as cost
from pieces
