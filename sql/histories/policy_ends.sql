-- One row per policy, as it stands on the morning after the as-of date, or when its cover ended.
-- The later_ columns say what it did after the back-test's cutoff.
-- stored as: stream
select
    policy_id,
    risk_id,
    is_in_force,
    segment,
    premium,
    if(is_in_force, age_on(getvariable('as_of') + 1, birth_date, age, term_start), null) as age,
    cast(floor(prior_years) as integer)
    + periods_before
    + if(covered_share > 0, last_period - first_own_period + 1, 0) as years_observed,
    prior_claims + coalesce(claims, 0) as state,
    covered_share * reported_years(from_position, to_position, to_position, end_date) as own_years,
    prior_years + years_before + own_years as past_exposure_years,
    past_exposure_band(past_exposure_years, years_observed, state) as past_band,
    units,
    frequency_relativity,
    severity_relativity,
    coalesce(own.own_severity_relativity, 1) as own_severity_relativity,
    coalesce(own.own_variance, 0) as own_variance,
    severity_relativity * coalesce(own.own_severity_relativity, 1) as severity,
    severity ** 2 * (1 + coalesce(own.own_variance, 0)) as severity_squared,
    weight,
    mean_weight(rated_years_before + weight * own_years, past_exposure_years, weight)
        as past_weight,
    weight_band(weight, 4 + state) as weight_band,
    weight_band(past_weight / weight, 4 + state) as past_weight_band,
    weight_band(weight, 4) as speed_band,
    coalesce(last_claim_segment, first_segment) as gap_segment,
    if(getvariable('has_gaps'), last_covered_day is null, null) as is_first_gap,
    if(
        getvariable('has_gaps'),
        cast(round(covered_days) as integer) - coalesce(last_covered_day, 0),
        null
    ) as elapsed_days,
    if(
        getvariable('has_gaps'),
        clock_band(greatest(round(clock_days) - coalesce(last_clock_day, 0), 0)),
        null
    ) as elapsed_clock_days,
    greatest(cast(round(reported_days) as integer) - coalesce(last_reported_day, 0), 0) as gap_days,
    later_days,
    later_unit_days,
    later_rated_days,
    later_claims,
    later_cost
from histories
left join since_cutoff using (policy_key)
left join own_sizes as own
    on histories.policy_key = own.policy_key and own.as_of = getvariable('as_of')
where is_last
