-- One row per policy in force on the as-of date.
-- stored as: view
select
    policy_id,
    risk_id,
    segment,
    age,
    years_observed,
    state,
    past_exposure_years,
    past_band,
    is_first_gap,
    elapsed_days,
    premium
from policy_ends
where is_in_force
