-- One row per segment, quarter, number of claims and band of their total cost, about 4% wide, for
-- the policy rows that count several claims. A very large total gives away a large claim.
-- key: segment, quarter, years_ago, claim_count, size_band
select
    segment,
    quarters_before(loss_date) as quarter,
    years_ago,
    claim_count,
    log_band(cost, 16) as size_band,
    count(*) as periods,
    sum_unless(claim_count * severity, 1) as severity,
    sum(getvariable('as_of') - loss_date) as days_before,
    sum(cost) as cost,
    sum(squared(cost)) as cost_squared
from losses
where claim_count > 1 and cost is not null
group by all
