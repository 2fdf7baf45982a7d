-- One row per segment, age, number of claims in the period, and quarter of the losses. Costs are
-- as recorded; their dates let any rate of inflation restate them later. `severity` adds up, over
-- the claims, the factor on their policy's mean claim.
-- key: segment, age, claims_in_year, quarter, years_ago, is_event
select
    segment,
    age,
    claims as claims_in_year,
    quarters_before(getvariable('as_of') - days_before) as quarter,
    years_ago,
    is_event,
    count(*) as periods,
    sum(severity) as severity,
    sum(days_before) as days_before,
    coalesce(sum(cost), 0) as cost,
    coalesce(sum(squared(cost)), 0) as cost_squared
from period_losses
group by all
