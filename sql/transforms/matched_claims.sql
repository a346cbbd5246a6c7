-- One row per claim and exposure row that it may join, or one row that is not matched if there is none. Where any
-- exposure row covers the claim's date and year, the others are no candidates. A claim that is dated by its month or
-- year runs to `claim_until`, and prefers the row that covers most of that. It costs what that row's terms would pay.
-- Among the candidates, those that hold the claim's cover come first: if any does, the others are dropped. The claim
-- takes its factors from line `rated_line` of load `rated_load_id`.
with joined as (
    select
        claims.load_id,
        claims.line,
        linked_rows.load_id as rated_load_id,
        linked_rows.line as rated_line,
        linked_rows.policy,
        linked_rows.holder_key,
        $exposure_of_cover as exposure,
        linked_rows.start_date,
        linked_rows.deductible,
        linked_rows.claim_limit,
        greatest(
            least(claims.claim_until + 1, linked_rows.end_date) - greatest(claims.claim_date, linked_rows.start_date), 0
        ) as shared_days,
        case
            when $is_split
                then greatest(linked_rows.year, least(year(claims.claim_date), year(linked_rows.end_date - 1)))
            else linked_rows.year
        end::integer as year,
        shared_days > 0 or claims.claim_date is null or linked_rows.end_date is null as is_covered,
        coalesce($is_split or claims.year = linked_rows.year, true) as is_same_year,
        $holds_cover as is_held
    from $exposure as linked_rows
    inner join $claims as claims
        on linked_rows.link = claims.link and ($join_by <> 'year' or linked_rows.year = claims.year)
    where is_covered or $join_by = 'match'
),

claims_joined as (
    select
        load_id,
        line,
        bool_or(is_covered and is_same_year) as any_fits,
        coalesce(bool_or(is_held) filter (where is_covered and is_same_year), bool_or(is_held)) as any_holds,
        count(*) > 1 as is_contested
    from joined
    group by load_id, line
),

candidates as (
    select
        joined.*,
        claims_joined.is_contested,
        2 * (not joined.is_covered)::integer + (not joined.is_same_year)::integer as misfit
    from joined
    inner join claims_joined on joined.load_id = claims_joined.load_id and joined.line = claims_joined.line
    where
        ((joined.is_covered and joined.is_same_year) or not claims_joined.any_fits)
        and (joined.is_held or not claims_joined.any_holds)
)

select
    claims.load_id,
    claims.line,
    claims.link,
    claims.claim_date,
    claims.claim_until,
    claims.year as claim_year,
    claims.claims,
    claims.is_event,
    claims.cover,
    if(claims.cover < 0, claims.cover_value, null) as unknown_cover,
    coalesce(candidates.is_held, true) as is_held,
    case
        when $has_deductible_or_limit and candidates.line is not null
            then least(greatest(claims.amount - coalesce(candidates.deductible, 0), 0), candidates.claim_limit)
        else claims.amount
    end as amount,
    if($has_deductible_or_limit, claims.amount, null) as ground_up,
    candidates.deductible,
    candidates.claim_limit,
    candidates.rated_load_id,
    candidates.rated_line,
    coalesce(candidates.holder_key, 0) as holder_key,
    candidates.year,
    candidates.start_date,
    candidates.exposure = 0 as is_unexposed,
    candidates.is_covered and candidates.is_same_year as fits,
    false as is_ambiguous,
    candidates.line is not null as is_matched,
    coalesce(candidates.is_contested, false) as is_contested,
    if(candidates.is_contested, [candidates.misfit, -candidates.shared_days, -candidates.exposure], null)
        as preference,
    if(candidates.is_contested, candidates.policy, null) as contesting_policy
from $claims as claims
left join candidates on claims.load_id = candidates.load_id and claims.line = candidates.line
