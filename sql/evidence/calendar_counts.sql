-- One row per segment, age band, calendar year and tenure: what the checks on the models need.
-- key: segment, age_band, year, tenure
select
    segment,
    age_band(age) as age_band,
    year,
    tenure,
    sum(rated_years) as rated_years,
    sum(periods * (to_state - from_state)) as claims,
    sum(if(tenure > 0, periods, 0)) as later_periods,
    sum(unaged_periods) as unaged_periods
from period_counts
group by all
