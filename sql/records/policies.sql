-- One row per accepted policy row. end_date is the last covered day, or null while in force.
select
    record,
    policy_id,
    start_date,
    end_date,
    birth_date,
    age,
    exposure,
    segment,
    premium,
    prior_claims,
    prior_years,
    claim_count,
    claim_amount
from policy_rows
where outcome = 'accepted'
