-- One row per claim and later load that seems to have it too: by its id, or else by its risk and its date or year,
-- whatever the amount.
create or replace temp table overlapping_rows as
with keyed as (
    select
        position,
        line,
        coalesce(claim_id, concat_ws(chr(31), risk, claim_date, year)) as claim_key
    from loaded_claims
),

later_keys as (
    select distinct
        position,
        claim_key
    from keyed
)

select
    keyed.position,
    keyed.line,
    later_keys.position as later,
    keyed.claim_key
from keyed
inner join later_keys on keyed.claim_key = later_keys.claim_key and keyed.position < later_keys.position
