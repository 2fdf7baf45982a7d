-- One row per policy that was in force a year ago: how it stood then, and what followed.
with exposures as (
    select
        policy_id,
        -- Counts on terms cannot be split, so a term that was running then is scored whole.
        sum(exact(
            covered_share
            * reported_days(if(getvariable('has_row_counts'), start_date, greatest(start_date, getvariable('cutoff') + 1)), end_date)
            / (getvariable('as_of') - getvariable('cutoff'))
        )) as exposure_years
    from observed_cover
    where end_date > getvariable('cutoff')
    group by policy_id
),

later_losses as (
    select
        policy_id,
        sum(claim_count) as claims,
        sum(least(cost, cast(claim_count * getvariable('claim_limit') as decimal(28, 10)))) filter (where cost is not null) as cost
    from losses
    where latest_day > getvariable('cutoff')
    group by policy_id
)

select
    earlier_states.* exclude (policy_id),
    exposure_years,
    coalesce(claims, 0) as claims,
    coalesce(cost, 0) as cost,
    -- The part of the Poisson deviance that does not depend on the model.
    cast(if(claims > 0, claims * ln(claims / exposure_years), 0) as decimal(18, 9)) as log_claims
from earlier_states
inner join exposures using (policy_id)
left join later_losses using (policy_id)
where exposure_years > 0
