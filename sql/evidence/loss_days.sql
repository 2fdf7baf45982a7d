-- One row per day with a claim that ends a gap: what shows how finely losses are dated.
-- key: loss_date, days_before
select
    loss_date,
    getvariable('as_of') - loss_date as days_before,
    count(*) as claims
from claim_gaps
where getvariable('has_loss_dates')
group by all
