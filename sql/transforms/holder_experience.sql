-- One row per policy in the years that are fitted: its claims, and those that its cells' frequencies expect.
create or replace temp table holder_experience as
with parts as (
    select
        fitted_exposure.holder,
        fitted_exposure.year,
        0 as claims,
        fitted_exposure.exposure * cell_frequencies.value as expected
    from fitted_exposure
    inner join cell_frequencies on fitted_exposure.cell_id = cell_frequencies.cell_id
    union all
    select
        holder,
        year,
        claims,
        0 as expected
    from fitted_losses
)

select
    parts.holder,
    sum(parts.claims)::double as claims,
    fsum(parts.expected) as expected
from parts
semi join fitted_years on parts.year = fitted_years.year
group by parts.holder
