-- One row per segment, quarter and band of claim size, about 4% wide. Nil claims have no band.
-- A policy row that counts several claims gives no single size, and is left out here.
-- key: segment, quarter, years_ago, is_event, size_band
select
    segment,
    quarters_before(loss_date) as quarter,
    years_ago,
    is_event,
    log_band(cost, 16) as size_band,
    count(*) as claims,
    factor_sum(severity, 1) as severity,
    factor_sum(severity ** 2 * (1 + own_variance), 1) as severity_squared,
    sum(getvariable('as_of') - loss_date) as days_before,
    sum(cost) as cost,
    sum(squared(cost)) as cost_squared
from losses
where claim_count = 1 and cost is not null
group by all
