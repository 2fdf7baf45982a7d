-- One row per policy with a claim: its totals, its last claim and, if it claimed in several
-- periods, lists of its running count, its cost and its first loss date by period.
-- stored as: table
with totals as (
    select
        policy_key,
        min(period_number) as first_claim_period,
        max(period_number) as last_claim_period,
        min(first_loss_date) as first_loss_date,
        cast(sum(claims) as integer) as claims,
        cast(sum(cost) as decimal(28, 10)) as cost
    from period_losses
    group by policy_key
),

listed as (
    select
        policy_key,
        list(period_number) as periods,
        list(claims) as counts,
        list(cost) as costs,
        list(first_loss_date) as dates,
        range(max(period_number) + 1) as numbers
    from period_losses
    where
        policy_key in (
            select t.policy_key from totals as t
            where t.first_claim_period < t.last_claim_period
        )
    group by policy_key
),

placed as (
    select
        *,
        [coalesce(list_position(periods, n), 0) for n in numbers] as places
    from listed
),

by_period as (
    select
        policy_key,
        [
            cast(coalesce(list_sum([c for c, i in counts if periods[i] <= n]), 0) as integer)
            for n in numbers
        ] as claims_by_period,
        -- The back-test needs neither costs nor lapses by period.
        if(getvariable('is_today'), list_select(costs, places), null) as cost_by_period,
        if(getvariable('is_today'), list_select(dates, places), null) as first_loss_by_period
    from placed
),

last_claims as (
    select
        policy_key,
        segment as last_claim_segment,
        covered_day as last_covered_day,
        clock_day as last_clock_day,
        reported_day as last_reported_day
    from claim_gaps
    where is_last
)

select *
from totals
left join by_period using (policy_key)
left join last_claims using (policy_key)
