-- One row per policy year with a claim.
select
    policy_key,
    period_number,
    min(segment) as segment,
    min(age) as age,
    cast(sum(claim_count) as integer) as claims,
    cast(sum(cost) as decimal(28, 10)) as cost,
    cast(
        round(sum((getvariable('as_of') - loss_date) * claim_count) / sum(claim_count)) as integer
    ) as days_before
from losses
group by policy_key, period_number
