-- One row per cell of the renewal model, split by bands of age and state, a year ago,
-- with what followed.
-- key: segment, age_band, state_band, is_first_gap, elapsed_days
select
    segment,
    age_band(age) as age_band,
    state_band(state) as state_band,
    is_first_gap,
    elapsed_days,
    count(*) as policies,
    sum(exposure_years) as exposure_years,
    sum(claims) as claims,
    sum(cost) as cost,
    sum(log_claims) as log_claims
from backtest_policies
where elapsed_days is not null
group by all
