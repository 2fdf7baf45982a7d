-- One row per kind of policy year. Three evidence tables follow from it.
-- stored as: table
select
    segment,
    age,
    years_observed,
    from_state,
    to_state,
    past_exposure_band(past_exposure_years, years_observed, from_state) as past_band,
    exposure_band(reported_years, to_state - from_state) as exposure_band,
    weight_band(period_weight, 1 + to_state) as weight_band,
    weight_band(
        mean_weight(past_rated_years, past_exposure_years, period_weight) / period_weight,
        1 + to_state
    ) as past_weight_band,
    year,
    years_ago,
    tenure(period_number) as tenure,
    -- Only ended years tell of lapses, and the back-test leaves lapses out.
    has_ended and getvariable('is_today') as is_lapse_evidence,
    if(is_lapse_evidence, has_claimed_year_before, null) as has_claimed_year_before,
    if(is_lapse_evidence, first_claim_month, null) as first_claim_month,
    if(is_lapse_evidence, lapse_month, null) as lapse_month,
    count(*) as periods,
    count(nullif(has_ended, false)) as ended_periods,
    count(nullif(is_lapsed, false)) as lapses,
    count(nullif(is_unaged, false)) as unaged_periods,
    coalesce(weighted_sum(exposure_years), sum(exact(covered_years))) as exposure_years,
    coalesce(
        weighted_sum(reported_years * exposure_years / greatest(covered_years, 1e-12)),
        sum(exact(reported_years))
    ) as reported_exposure_years,
    sum(exact(reported_years)) as reported_years,
    coalesce(weighted_sum(rated_years), sum(exact(reported_years))) as rated_years,
    coalesce(weighted_sum(past_rated_years), sum(exact(past_exposure_years))) as past_rated_years,
    sum(exact(next_year_exposure_years)) as next_year_exposure_years,
    sum(exact(past_exposure_years)) as past_exposure_years
from policy_periods
group by all
