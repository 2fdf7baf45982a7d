-- One row per segment, age, number of claims in the period, and quarter of the losses. Costs are
-- as recorded; their dates let any rate of inflation restate them later.
with dated as (
    select
        policy_id,
        period_number,
        cast(
            round(
                sum((getvariable('as_of') - loss_date) * claim_count) / sum(claim_count)
            ) as integer
        ) as days_before
    from losses
    group by all
)

select
    segment,
    age,
    to_state - from_state as claims_in_year,
    quarters_before(getvariable('as_of') - days_before) as quarter,
    count(*) as periods,
    sum(days_before) as days_before,
    sum(cost) as cost,
    sum(cast(cast(cost as double) ** 2 as decimal(38, 6))) as cost_squared
from policy_periods
inner join dated using (policy_id, period_number)
where to_state > from_state
group by all
