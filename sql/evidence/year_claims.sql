-- One row per segment and year, for claims on the days of events and for the rest.
-- key: segment, years_ago, is_event
select
    segment,
    years_ago,
    is_event,
    sum(claim_count) as claims,
    coalesce(sum(within_limit(cost, claim_count)), 0) as cost,
    sum(recovered) as recovered
from losses
group by all
