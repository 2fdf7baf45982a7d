-- One row per policy whose cover is one dated term. policy_key stands for the id, since numbers
-- join faster than text.
-- stored as: view
select
    policy_id,
    risk_id,
    record as policy_key,
    start_date,
    coalesce(end_date, date '9999-12-31') as end_date,
    birth_date,
    age,
    segment,
    units,
    profile,
    premium,
    prior_claims,
    prior_years
from policies
where
    not getvariable('is_yearly')
    and hash(policy_id) not in (select s.id_hash from several_rows as s)
union all by name
select * from renewed_terms
