-- One row per segment, age band, calendar year and tenure: what the checks on the models need.
select
    segment,
    age_band(age) as age_band,
    cast(year(period_start) as integer) as year,
    least(period_number, 3) as tenure,
    sum(exact(reported_exposure_years)) as reported_exposure_years,
    sum(to_state - from_state) as claims,
    count(has_aged) as later_periods,
    count(*) filter (where not has_aged) as unaged_periods
from policy_periods
group by all
