-- One row per earned piece of exposure, as numbers alone.
--
-- A 64-bit hash stands for the policy, and takes a fraction of the memory. Among ten million policies, the chance that
-- any two merge is 3 in a million, and only whole-book statistics come of this.
select
    hash(policy) as policy_key,
    cell,
    year,
    exposure
from with_cells('exposure_pieces')
where is_earned
