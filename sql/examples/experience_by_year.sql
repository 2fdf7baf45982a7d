-- How have frequency and the cost of a claim moved? Years are those in which policy years start.
select
    year(period_start) as year,
    sum(exposure_years) as exposure,
    sum(to_state - from_state) as claims,
    claims / exposure as frequency,
    sum(cost) / nullif(claims, 0) as mean_cost
from policy_periods
group by all
order by year
