-- One row per accepted policy row. end_date is the last covered day, or null while in force.
-- stored as: view
select
    record,
    policy_id,
    risk_id,
    start_date,
    end_date,
    birth_date,
    age,
    exposure,
    segment,
    coalesce(units, 1) as units,
    profile,
    if(added_premium is null, premium, coalesce(premium, 0) + added_premium) as premium,
    coalesce(prior_claims, 0) as prior_claims,
    coalesce(prior_years, 0) as prior_years,
    claim_count,
    claim_amount
from policy_rows
where outcome = 'accepted'
