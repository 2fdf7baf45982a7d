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
    premium,
    units,
    frequency_relativity,
    severity_relativity,
    own_severity_relativity,
    own_variance,
    weight as risk_weight,
    past_weight as past_risk_weight,
    weight_band,
    past_weight_band,
    speed_band,
    elapsed_clock_days
from policy_ends
where is_in_force
