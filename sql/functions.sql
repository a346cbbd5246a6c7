-- The functions that every connection has, beside DuckDB's own.

-- Completed years, as an age is counted. A birthday on 29 February falls on 1 March in other years.
create or replace temp macro years_between(earlier, later) as
year(later) - year(earlier) - (100 * month(later) + day(later) < 100 * month(earlier) + day(earlier))::integer;

-- The quotient, rounded towards 0. It is what // means in an expression, whatever the types of its numbers.
create or replace temp macro whole_quotient(dividend, divisor) as trunc(dividend / divisor)::bigint;

-- The anniversary that is some whole years after a day.
create or replace temp macro anniversary(first_day, whole_years) as (first_day + to_years(whole_years::integer))::date;

-- The years from a period's first day to another day: the whole years, plus the days that are left over as a share of
-- the policy year in which they fall.
create or replace temp macro policy_years(first_day, end_day) as
date_sub('year', first_day, end_day)
+ (end_day - anniversary(first_day, date_sub('year', first_day, end_day))) / (
    anniversary(first_day, date_sub('year', first_day, end_day) + 1)
    - anniversary(first_day, date_sub('year', first_day, end_day))
);

-- A period's length in years. Under two years, it is its days over the days in the twelve months from its start. A year
-- from 29 February ends on 28 February or on 1 March, as the insurer's system has it, and either counts as whole.
create or replace temp macro period_years(first_day, end_day) as
case
    when end_day - first_day < 730
        then
            (end_day - first_day) / if(
                end_day - first_day >= 366 and month(first_day) = 2 and day(first_day) = 29,
                366, anniversary(first_day, 1) - first_day
            )
    when strftime(first_day, '%m%d') = '0229' and strftime(end_day - 1, '%m%d') = '0228'
        then (year(end_day) - year(first_day))::double
    else policy_years(first_day, end_day)
end;

-- The share of a period that has run by a day in it. Each whole year of a long period has the same share.
create or replace temp macro share_run(first_day, by_day, end_day) as
case
    when end_day - first_day < 730 then (by_day - first_day) / (end_day - first_day)
    else policy_years(first_day, by_day) / policy_years(first_day, end_day)
end;
