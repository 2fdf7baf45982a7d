-- One row per claim that cost something, or per policy row that counts such claims, with its cost
-- as a multiple of what its segment, year and rating factors would suggest. Events are left out.
with paid as (
    select
        policy_key,
        segment,
        years_ago,
        claim_count as claims,
        within_limit(cost, claim_count) as cost,
        claim_count * coalesce(severity_relativity, 1) as rated_claims
    from known_losses
    left join relativities as rated
        on known_losses.profile = rated.profile and rated.as_of = getvariable('as_of')
    where getvariable('has_policies') and cost > 0 and not is_event
),

means as (
    select
        segment,
        years_ago,
        cast(sum(cost) as double) / cast(sum_unless(rated_claims, 1) as double) as mean_cost
    from paid
    group by all
)

select
    policy_key,
    claims,
    cast(cost as double) / (rated_claims * mean_cost) as ratio
from paid
inner join means using (segment, years_ago)
