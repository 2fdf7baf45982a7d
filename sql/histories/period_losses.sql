-- One row per policy year with a claim. Its segment and age are those of the stretch that owns the
-- period, so that the claims' cost stays with their count.
-- stored as: table
with totals as (
    select
        policy_key,
        period_number,
        min(segment) as segment,
        min(age) as age,
        cast(round(avg(years_ago)) as integer) as years_ago,
        bool_or(is_event) as is_event,
        min(loss_date) as first_loss_date,
        cast(sum(claim_count) as integer) as claims,
        sum_unless(claim_count * severity, 1) as severity,
        cast(sum(cost) as decimal(28, 10)) as cost,
        cast(
            round(sum((getvariable('as_of') - loss_date) * claim_count) / sum(claim_count))
            as integer
        ) as days_before
    from losses
    group by policy_key, period_number
)

select
    totals.* exclude (segment, age),
    coalesce(owner.segment, totals.segment) as segment,
    coalesce(
        age_in(period_number, first_day, birth_date, owner.age, term_start), totals.age
    ) as age
from totals
left join linked_stretches as owner
    on
        totals.policy_key = owner.policy_key
        and period_number between first_own_period and last_period
