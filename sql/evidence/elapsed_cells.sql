-- One row per group of policies in force that the renewal model values alike. Its elapsed days are
-- those of the clock, which runs at the speed of the weight.
-- key: segment, age, is_first_gap, elapsed_days, speed_band
select
    segment,
    -- Age serves only for lapses, which the back-test leaves out.
    if(getvariable('is_today'), age, null) as age,
    is_first_gap,
    elapsed_clock_days as elapsed_days,
    speed_band,
    count(*) as policies,
    factor_sum(weight, 1) as weight,
    factor_sum(severity, 1) as severity,
    factor_sum(weight * severity, 1) as weighted_severity,
    factor_sum(severity_squared, 1) as severity_squared,
    factor_sum(weight * severity_squared, 1) as weighted_severity_squared,
    factor_sum(weight * severity ** 2 * own_variance, 0) as weighted_severity_variance,
    count(premium) as priced_policies,
    coalesce(sum(premium), 0) as premium
from policy_ends
where is_in_force and elapsed_clock_days is not null
group by all
