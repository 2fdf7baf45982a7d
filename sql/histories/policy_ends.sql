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
    prior_years
    + years_before
    + covered_share
    * reported_years(from_position, to_position, to_position, end_date) as past_exposure_years,
    past_exposure_band(past_exposure_years, years_observed, state) as past_band,
    coalesce(last_claim_segment, first_segment) as gap_segment,
    if(getvariable('has_gaps'), last_covered_day is null, null) as is_first_gap,
    if(
        getvariable('has_gaps'),
        cast(round(covered_days) as integer) - coalesce(last_covered_day, 0),
        null
    ) as elapsed_days,
    greatest(cast(round(reported_days) as integer) - coalesce(last_reported_day, 0), 0) as gap_days,
    later_days,
    later_claims,
    later_cost
from histories
left join since_cutoff using (policy_key)
where is_last
