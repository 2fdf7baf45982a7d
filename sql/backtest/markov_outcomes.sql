-- One row per cell of the Markov model a year ago, with what followed.
-- key: segment, age, years_observed, state, past_band, age_band, state_band
select
    segment,
    age,
    years_observed,
    state,
    past_band,
    age_band(age) as age_band,
    state_band(state) as state_band,
    count(*) as policies,
    sum(exposure_years) as exposure_years,
    sum(claims) as claims,
    sum(cost) as cost,
    sum(log_claims) as log_claims
from backtest_policies
group by all
