-- One row per policy in force on the as-of date, as it stands on the morning after.
with in_force as (
    select * from cover
    where getvariable('as_of') between start_date and end_date
),

latest as (
    select
        policy_id,
        years_observed + 1 as years_observed,
        to_state as state,
        past_exposure_years + reported_exposure_years as past_exposure_years
    from policy_periods
    where is_latest
)

select
    policy_id,
    segment,
    age_on(getvariable('as_of') + 1, birth_date, age, term_start) as age,
    years_observed,
    state,
    past_exposure_years,
    past_exposure_band(past_exposure_years, years_observed, state) as past_band,
    is_first as is_first_gap,
    elapsed_days,
    premium
from in_force
inner join latest using (policy_id)
left join open_gaps using (policy_id)
