-- One row per extract and stage. `loaded` is counted from the loads and `priced` is checked against the cells, so the
-- stages between them must account for every row, exposure, claim and amount.
with stages as (
    select
        'exposure' as source,
        'loaded' as stage,
        count(*) as row_count,
        fsum(exposure) as exposure,
        sum(claim_count) as claims,
        sum(claim_amount) as amount
    from loaded_exposure
    union all
    select
        'exposure' as source,
        'replaced' as stage,
        count(*) as row_count,
        fsum(loaded_exposure.exposure) as exposure,
        sum(loaded_exposure.claim_count) as claims,
        sum(loaded_exposure.claim_amount) as amount
    from loaded_exposure
    semi join replaced_rows
        on loaded_exposure.position = replaced_rows.position and loaded_exposure.line = replaced_rows.line
    union all
    select
        'exposure' as source,
        case
            when not is_earned then 'after_valuation'
            when in_window(year) then 'priced'
            else 'outside_window'
        end as stage,
        sum(row_count) as row_count,
        fsum(exposure) as exposure,
        sum(claims) as claims,
        sum(amount) as amount
    from exposure_totals
    group by stage
    union all
    select
        'claims' as source,
        'loaded' as stage,
        count(*) as row_count,
        null as exposure,
        count(*) as claims,
        sum(amount) as amount
    from loaded_claims
    union all
    select
        'claims' as source,
        'replaced' as stage,
        count(*) as row_count,
        null as exposure,
        count(*) as claims,
        sum(loaded_claims.amount) as amount
    from loaded_claims
    semi join replaced_rows
        on loaded_claims.position = replaced_rows.position and loaded_claims.line = replaced_rows.line
    union all
    select
        'claims' as source,
        stage,
        count(*) as row_count,
        null as exposure,
        count(*) as claims,
        sum(amount) as amount
    from staged_claims
    group by stage
)

select
    source,
    stage,
    row_count,
    coalesce(exposure, 0) as exposure,
    coalesce(claims, 0) as claims,
    coalesce(amount, 0) as amount
from stages
