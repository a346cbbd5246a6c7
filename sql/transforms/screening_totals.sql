-- One row per verdict, and per list of the lookups that a row `misses`. Sound rows that miss none are left out.
select
    verdict,
    $missed_lookups as misses,
    count(*) as row_count,
    min(line) as first_line,
    coalesce(fsum($row_exposure), 0) as exposure,
    coalesce(sum($row_claims), 0) as claims,
    coalesce(sum($row_amount), 0) as amount
from $screened
where verdict <> 'kept' or list_contains($missed_lookups, true)
group by verdict, misses
