-- One row per stretch of cover. A policy's stretches never overlap.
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
    1 as policies,
    cast(premium is not null as integer) as priced_policies,
    false as is_only
from joined_cover
