-- One row per year of experience and year of valuation: its claims and their cost, as the files then had them.
-- A file is valued in the latest year that it, or a file before it, has claims for.
with files as (
    select
        position,
        any_value(load_id) as load_id,
        max(max(year)) over (order by position) as valuation
    from $reported
    group by position
),

valuations as (
    select distinct valuation from files
),

lives as (
    select
        reported.year,
        files.valuation as since,
        replacing.valuation as until_valuation,
        sum(reported.claims) as claims,
        sum(reported.amount) as amount
    from $reported as reported
    inner join files on reported.position = files.position
    left join $replaced as replaced on reported.load_id = replaced.load_id and reported.line = replaced.line
    left join files as replacing on replaced.later_load_id = replacing.load_id
    group by reported.year, files.valuation, replacing.valuation
)

select
    lives.year,
    valuations.valuation - lives.year as age,
    coalesce(sum(lives.claims), 0)::double as claims,
    coalesce(sum(lives.amount), 0)::double as amount,
    bool_or(lives.since > lives.year and lives.since > (select min(files.valuation) from files)) as is_revalued
from lives
inner join valuations
    on lives.since <= valuations.valuation and coalesce(lives.until_valuation > valuations.valuation, true)
where lives.year < $tariff_year
group by lives.year, valuations.valuation
