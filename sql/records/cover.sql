-- One row per stretch of cover. A risk's stretches never overlap. From here on each risk is
-- counted as a policy, with a policy_key of its own.
-- stored as: view
select
    *,
    start_date as first_day,
    start_date as term_start,
    cast(1 as double) as covered_share,
    true as is_only
from single_terms
union all by name
select
    *,
    false as is_only
from changing_stretches
