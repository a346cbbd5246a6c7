-- A claim is known by its id, or else by its risk and its date or year, whatever the amount.
create or replace temp view keyed_claims as
select
    position,
    line,
    coalesce(claim_id, concat_ws(chr(31), risk, claim_date, year)) as claim_key
from risks;

-- One row per claim and later load that seems to have it too.
create or replace temp table overlapping_rows as
with later_keys as (
    select distinct
        position,
        claim_key
    from keyed_claims
)

select
    keyed.position,
    keyed.line,
    later_keys.position as later,
    keyed.claim_key
from keyed_claims as keyed
inner join later_keys on keyed.claim_key = later_keys.claim_key and keyed.position < later_keys.position;
