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
    sum_unless(weight, 1) as weight,
    sum_unless(severity, 1) as severity,
    sum_unless(weight * severity, 1) as weighted_severity,
    sum_unless(severity_squared, 1) as severity_squared,
    sum_unless(weight * severity_squared, 1) as weighted_severity_squared,
    sum_unless(weight * severity ** 2 * own_variance, 0) as weighted_severity_variance,
    sum_unless(units, 1) as units,
    sum_unless(past_weight, 1) as past_weight,
    sum_unless(past_weight * severity, 1) as past_weighted_severity,
    sum_unless(past_weight * severity_squared, 1) as past_weighted_severity_squared,
    count(premium) as priced_policies,
    coalesce(sum(premium), 0) as premium
from policy_ends
where is_in_force
group by all
