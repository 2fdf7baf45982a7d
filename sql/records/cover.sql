-- One row per stretch of cover. A policy's stretches never overlap. policy_key stands for the id,
-- since numbers join faster than text.
select
    policy_id,
    record as policy_key,
    start_date as first_day,
    start_date,
    coalesce(end_date, date '9999-12-31') as end_date,
    start_date as term_start,
    cast(1 as double) as covered_share,
    birth_date,
    age,
    segment,
    premium,
    prior_claims,
    prior_years,
    true as is_only
from policies
where
    not getvariable('is_yearly')
    and hash(policy_id) not in (select s.id_hash from several_rows as s)
union all by name
select
    *,
    false as is_only
from joined_cover
