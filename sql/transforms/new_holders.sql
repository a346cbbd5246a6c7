-- One row per holder that the register lacks, with the next free number.
with unregistered as (
    select distinct keyed.holder_key
    from $keyed as keyed
    anti join $register as register on keyed.holder_key = register.holder_key
)

select
    holder_key,
    (select count(*) from $register) + row_number() over () - 1 as holder
from unregistered
