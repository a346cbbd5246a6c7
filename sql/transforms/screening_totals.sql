-- One row per verdict, and per list of the lookups that a row `misses`. The rows that are kept are totalled elsewhere.
select
    verdict,
    $missed_lookups as misses,
    count(*) as row_count,
    min(line) as first_line,
    coalesce(fsum(if(verdict = 'kept', null, $row_exposure)), 0) as exposure,
    coalesce(sum(if(verdict = 'kept', null, $row_claims)), 0) as claims,
    coalesce(sum(if(verdict = 'kept', null, $row_amount)), 0) as amount
from $screened
group by verdict, misses
