-- One row per cell of the renewal model, split by bands of age and state, a year ago,
-- with what followed.
-- key: segment, age_band, state_band, is_first_gap, elapsed_days, speed_band
select
    segment,
    age_band(age) as age_band,
    state_band(state) as state_band,
    is_first_gap,
    elapsed_clock_days as elapsed_days,
    speed_band,
    count(*) as policies,
    coalesce(weighted_sum(exposure_years), sum(exact(days / year_days))) as exposure_years,
    coalesce(weighted_sum(rated_years), sum(exact(days / year_days))) as rated_years,
    factor_sum(rated_years * (severity - 1), 0) as extra_severity,
    sum(claims) as claims,
    sum(cost) as cost,
    sum(log_claims) as log_claims,
    sum(log_weights) as log_weights
from backtest_policies
where elapsed_clock_days is not null
group by all
