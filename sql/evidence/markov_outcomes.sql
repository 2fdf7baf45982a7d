-- One row per cell of the Markov model a year ago, with what followed.
select
    segment,
    age,
    years_observed,
    state,
    past_band,
    age_band(age) as age_band,
    state_band(state) as state_band,
    sum(policies) as policies,
    sum(policies * exposure_years) as exposure_years,
    sum(claims) as claims,
    sum(cost) as cost,
    sum(log_claims) as log_claims
from backtest_policies
group by all
