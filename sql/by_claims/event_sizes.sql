-- One row per class of main claim, main claim or by-claim, quarter and band of claim size.
-- key: claim_class, is_by_claim, quarter, years_ago, size_band
with sizes as (
    select
        claim_class,
        false as is_by_claim,
        loss_date,
        cost
    from events
    union all
    select
        claim_class,
        true as is_by_claim,
        loss_date,
        by_cost as cost
    from events
    where claims > 1
)

select
    claim_class,
    is_by_claim,
    quarters_before(loss_date) as quarter,
    years_ago(loss_date) as years_ago,
    log_band(cost, 16) as size_band,
    count(*) as claims,
    sum(getvariable('as_of') - loss_date) as days_before,
    sum(cost) as cost,
    sum(squared(cost)) as cost_squared
from sizes
group by all
