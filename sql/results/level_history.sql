-- One row per factor, level and tariff year: the rate of a risk with that level, whose other relativities are 1.
with rated as (
    select
        relativities.factor,
        relativities.level,
        relativities.label,
        relativities.year,
        relativities.position,
        relativities.exposure,
        coalesce(relativities.pure_premium, relativities.frequency, relativities.severity) as relativity,
        coalesce(base_rates.pure_premium, base_rates.frequency, base_rates.severity) as base
    from relativities
    inner join base_rates on relativities.run_id = base_rates.run_id
)

select
    rated.factor,
    rated.level,
    rated.year,
    rated.exposure,
    rated.relativity,
    rated.base * rated.relativity as rate,
    rated.base * rated.relativity / nullif(previous.base * previous.relativity, 0) - 1 as change,
    rated.label
from rated
left join rated as previous
    on rated.factor = previous.factor and rated.level = previous.level and rated.year = previous.year + 1
order by rated.factor, max(rated.position) over (partition by rated.factor, rated.level), rated.level, rated.year
