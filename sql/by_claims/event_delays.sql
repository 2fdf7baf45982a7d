-- One row per class of main claim and days until its by-claim. The delay is null if there was none.
-- key: claim_class, delay_days
select
    claim_class,
    delay_days,
    count(*) as events,
    sum(claims) as claims
from events
group by all
