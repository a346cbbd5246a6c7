-- One row per exposure row and year in which some of it is earned, and one more for what lies after the valuation
-- date. `row_count` is 1 on a row's first piece alone, so that rows add up as exposure does.
--
--   count_until   the day after the valuation date: a row that starts then or later is left out
--   earn_until    the same, where exposure comes from dates and so is earned day by day
--   spread_until  where a period that is split at 1 January stops. An exposure column is taken as earned by then
create or replace temp view exposure_pieces as
with periods as not materialized (
    select
        *,
        coalesce(coalesce(start_date, make_date(year, 1, 1)) < getvariable('count_until'), true) as has_begun,
        case
            when end_date > getvariable('earn_until') and end_date > start_date
                then (getvariable('earn_until') - start_date) / (end_date - start_date)
            else 1
        end as earned_share,
        least(end_date, getvariable('spread_until')) as spread_end
    from book_exposure
),

whole_rows as (
    select
        factors,
        policy,
        holder,
        start_date,
        year,
        true as is_earned,
        1 as row_count,
        earned_share as share,
        exposure,
        premium,
        claim_count,
        claim_amount
    from periods
    where has_begun and not (getvariable('is_split') and spread_end > start_date)
),

calendar_years as (
    select
        *,
        unnest(range(year, year(spread_end - 1) + 1))::integer as calendar_year
    from periods
    where getvariable('is_split') and has_begun and spread_end > start_date
),

split_rows as (
    select
        factors,
        policy,
        holder,
        start_date,
        calendar_year as year,
        true as is_earned,
        (calendar_year = year)::integer as row_count,
        earned_share
        * (least(spread_end, make_date(calendar_year + 1, 1, 1)) - greatest(start_date, make_date(calendar_year, 1, 1)))
        / (spread_end - start_date) as share,
        exposure,
        premium,
        claim_count,
        claim_amount
    from calendar_years
),

unearned as (
    select
        factors,
        policy,
        holder,
        start_date,
        year,
        false as is_earned,
        (not has_begun)::integer as row_count,
        case when has_begun then (end_date - getvariable('earn_until')) / (end_date - start_date) else 1 end as share,
        exposure,
        premium,
        case when not has_begun then claim_count end as claim_count,
        case when not has_begun then claim_amount end as claim_amount
    from periods
    where getvariable('count_until') is not null and (not has_begun or earned_share < 1)
),

pieces as (
    select * from whole_rows
    union all
    select * from split_rows
    union all
    select * from unearned
)

select
    factors,
    policy,
    holder,
    start_date,
    year,
    is_earned,
    row_count,
    claim_count,
    claim_amount,
    share * exposure as exposure,
    share * premium::double as premium
from pieces;

create or replace temp macro in_window(year) as
year >= getvariable('first_year') and year < getvariable('tariff_year');

-- One row per piece of exposure that this run prices.
create or replace temp view priced_exposure as
select *
from exposure_pieces
where is_earned and in_window(year);
