-- One row per group of policies in force that the Markov model values alike.
-- key: segment, age, years_observed, state, past_band, weight_band, past_weight_band
select
    segment,
    age,
    years_observed,
    state,
    past_band,
    weight_band,
    past_weight_band,
    count(*) as policies,
    sum(exact(past_exposure_years)) as past_exposure_years,
    factor_sum(weight, 1) as weight,
    factor_sum(severity, 1) as severity,
    factor_sum(weight * severity, 1) as weighted_severity,
    factor_sum(severity_squared, 1) as severity_squared,
    factor_sum(weight * severity_squared, 1) as weighted_severity_squared,
    factor_sum(weight * severity ** 2 * own_variance, 0) as weighted_severity_variance,
    factor_sum(units, 1) as units,
    factor_sum(past_weight, 1) as past_weight,
    factor_sum(past_weight * severity, 1) as past_weighted_severity,
    factor_sum(past_weight * severity_squared, 1) as past_weighted_severity_squared,
    count(premium) as priced_policies,
    coalesce(sum(premium), 0) as premium
from policy_ends
where is_in_force
group by all
