-- One row per day on which policies were written: their whole exposure, and `lags`, the sum of each one's exposure
-- times the years from that day to the middle of its cover. A row that is still open stands for one year.
with cover as (
    select
        written,
        size * if(is_open, 1, period_years(start_date, end_date)) as exposure,
        if(is_open, 0.5, (start_date - written + (end_date - start_date) / 2) / (anniversary(written, 1) - written))
            as lag
    from $exposure
    where end_date > start_date and duration > 0
)

select
    written,
    fsum(exposure) as exposure,
    fsum(exposure * lag) as lags
from cover
where exposure > 0
group by written
