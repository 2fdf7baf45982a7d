-- One row per kind of period: who was insured, with what history, for how long, and how many
-- claims followed.
select
    segment,
    age,
    years_observed,
    from_state,
    to_state,
    past_exposure_band(past_exposure_years, years_observed, from_state) as past_band,
    cast(round(reported_exposure_years * least(6 + to_state - from_state, 100)) as integer)
        as exposure_band,
    count(*) as periods,
    count(*) filter (where period_end < getvariable('as_of')) as ended_periods,
    count(*) filter (where period_end < getvariable('as_of') and is_latest) as lapses,
    sum(exact(exposure_years)) as exposure_years,
    sum(exact(reported_exposure_years)) as reported_exposure_years,
    sum(exact(past_exposure_years)) as past_exposure_years
from policy_periods
group by all
