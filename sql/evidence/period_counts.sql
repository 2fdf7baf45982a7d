-- One row per kind of period: the one pass over them all, from which two evidence tables follow.
select
    segment,
    age,
    years_observed,
    from_state,
    to_state,
    past_exposure_band(past_exposure_years, years_observed, from_state) as past_band,
    cast(round(reported_exposure_years * least(6 + to_state - from_state, 100)) as integer)
        as exposure_band,
    year,
    least(period_number, 3) as tenure,
    count(*) as periods,
    sum(cast(has_ended as integer)) as ended_periods,
    sum(cast(is_lapsed as integer)) as lapses,
    sum(cast(is_unaged as integer)) as unaged_periods,
    sum(exact(exposure_years)) as exposure_years,
    sum(exact(reported_exposure_years)) as reported_exposure_years,
    sum(exact(past_exposure_years)) as past_exposure_years
from policy_periods
group by all
