-- One row per kind of period, quiet ones apart. Two evidence tables follow from it.
select
    segment,
    age,
    years_observed,
    from_state,
    to_state,
    past_exposure_band(past_exposure_years, years_observed, from_state) as past_band,
    exposure_band(reported_exposure_years, to_state - from_state) as exposure_band,
    year,
    tenure(period_number) as tenure,
    sum(policies) as periods,
    sum(policies * cast(has_ended as integer)) as ended_periods,
    sum(policies * cast(is_lapsed as integer)) as lapses,
    sum(policies * cast(is_unaged as integer)) as unaged_periods,
    sum(policies * exact(exposure_years)) as exposure_years,
    sum(policies * exact(reported_exposure_years)) as reported_exposure_years,
    sum(policies * exact(past_exposure_years)) as past_exposure_years
from policy_periods
group by all
