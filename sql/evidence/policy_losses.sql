-- One row per policy with a claim: its claims by period, as lists, and its last claim.
with listed as (
    select
        policy_key,
        list(period_number) as periods,
        list(claims) as counts,
        list(cost) as costs,
        cast(sum(claims) as integer) as claims,
        max(period_number) as last_claim_period
    from period_losses
    group by policy_key
),

last_claims as (
    select * from claim_gaps
    where is_last
)

select
    policy_key,
    claims,
    if(
        len(periods) = 1,
        list_resize(
            list_resize(cast([] as integer[]), last_claim_period, 0), last_claim_period + 1, claims
        ),
        [
            cast(coalesce(list_sum([c for c, i in counts if periods[i] <= n]), 0) as integer)
            for n in range(last_claim_period + 1)
        ]
    ) as claims_by_period,
    [costs[list_position(periods, n)] for n in range(last_claim_period + 1)] as cost_by_period,
    segment as last_claim_segment,
    covered_day as last_covered_day,
    reported_day as last_reported_day
from listed
left join last_claims using (policy_key)
