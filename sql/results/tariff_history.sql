-- One row per tariff year: its edition in force, its base rates, and their change on the year before.
select
    base_rates.year,
    runs.edition,
    runs.approved_by,
    base_rates.frequency,
    base_rates.severity,
    base_rates.pure_premium,
    base_rates.premium,
    coalesce(
        base_rates.pure_premium / nullif(previous.pure_premium, 0),
        base_rates.frequency / nullif(previous.frequency, 0),
        base_rates.severity / nullif(previous.severity, 0)
    ) - 1 as change
from base_rates
inner join runs on base_rates.run_id = runs.run_id
left join base_rates as previous on base_rates.year = previous.year + 1
order by base_rates.year
