-- One row per policy that was in force a year ago: how it stood then, and what followed.
with exposures as (
    select
        policy_key,
        exact(later_years) as exposure_years
    from policy_ends
    where exposure_years > 0
),

later_losses as (
    select
        policy_key,
        cast(sum(claim_count) as integer) as claims,
        sum(
            least(cost, cast(claim_count * getvariable('claim_limit') as decimal(28, 10)))
        ) filter (where cost is not null) as cost
    from losses
    where latest_day > getvariable('cutoff')
    group by policy_key
)

select
    earlier_states.* exclude (policy_key),
    exposure_years,
    coalesce(claims, 0) as claims,
    coalesce(cost, 0) as cost,
    -- The part of the Poisson deviance that does not depend on the model.
    cast(if(claims > 0, claims * ln(claims / exposure_years), 0) as decimal(18, 9)) as log_claims
from earlier_states
inner join exposures using (policy_key)
left join later_losses using (policy_key)
