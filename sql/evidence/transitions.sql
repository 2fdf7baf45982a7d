-- One row per kind of period: who was insured, with what history, for how long, and how many
-- claims followed. Exposure is time multiplied by units, and rated years are reported time
-- multiplied by weight.
-- key: segment, age, years_observed, from_state, to_state, past_band, exposure_band, years_ago,
--     weight_band, past_weight_band
select
    segment,
    age,
    years_observed,
    from_state,
    to_state,
    past_band,
    exposure_band,
    years_ago,
    weight_band,
    past_weight_band,
    sum(periods) as periods,
    sum(ended_periods) as ended_periods,
    sum(lapses) as lapses,
    sum(exposure_years) as exposure_years,
    sum(reported_exposure_years) as reported_exposure_years,
    sum(reported_years) as reported_years,
    sum(rated_years) as rated_years,
    sum(past_rated_years) as past_rated_years,
    sum(next_year_exposure_years) as next_year_exposure_years,
    sum(past_exposure_years) as past_exposure_years
from period_counts
group by all
