-- A period's exposure: its days over the days in the twelve months from its start. Twelve months from 29 February end
-- on 28 February or on 1 March, as the insurer's system has it; either is one year.
create or replace temp macro period_exposure(first_day, until_day) as
(until_day - first_day) / case
    when month(first_day) = 2 and day(first_day) = 29 and until_day - first_day >= 366 then 366
    else (first_day + interval 1 year)::date - first_day
end
