-- One row per cell of the Markov model a year ago, with what followed.
-- key: segment, age, years_observed, state, past_band, weight_band, past_weight_band, age_band,
--     state_band
select
    segment,
    age,
    years_observed,
    state,
    past_band,
    weight_band,
    past_weight_band,
    age_band(age) as age_band,
    state_band(state) as state_band,
    count(*) as policies,
    coalesce(weighted_sum(exposure_years), sum(exact(days / year_days))) as exposure_years,
    coalesce(weighted_sum(rated_years), sum(exact(days / year_days))) as rated_years,
    factor_sum(rated_years * (severity - 1), 0) as extra_severity,
    sum(claims) as claims,
    sum(cost) as cost,
    sum(log_claims) as log_claims,
    sum(log_weights) as log_weights
from backtest_policies
group by all
