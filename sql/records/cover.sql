-- One row per stretch of cover. A policy's stretches never overlap.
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
