-- One row per stretch of cover. A policy's stretches never overlap. The view counted_terms is
-- single_terms or, while evidence is counted, grouped_terms: a row here and in all that follows
-- stands for `policies` like policies.
select
    *,
    start_date as first_day,
    start_date as term_start,
    cast(1 as double) as covered_share,
    true as is_only
from counted_terms
union all by name
select
    *,
    1 as policies,
    cast(premium is not null as integer) as priced_policies,
    false as is_only
from changing_stretches
