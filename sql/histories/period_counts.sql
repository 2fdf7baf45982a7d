-- One row per kind of policy year. Three evidence tables follow from it.
-- stored as: table
select
    segment,
    age,
    years_observed,
    from_state,
    to_state,
    past_exposure_band(past_exposure_years, years_observed, from_state) as past_band,
    exposure_band(reported_exposure_years, to_state - from_state) as exposure_band,
    year,
    years_ago,
    tenure(period_number) as tenure,
    has_claimed_year_before,
    first_claim_month,
    lapse_month,
    count(*) as periods,
    sum(cast(has_ended as integer)) as ended_periods,
    sum(cast(is_lapsed as integer)) as lapses,
    sum(cast(is_unaged as integer)) as unaged_periods,
    sum(exact(exposure_years)) as exposure_years,
    sum(exact(reported_exposure_years)) as reported_exposure_years,
    sum(exact(next_year_exposure_years)) as next_year_exposure_years,
    sum(exact(past_exposure_years)) as past_exposure_years
from policy_periods
group by all
