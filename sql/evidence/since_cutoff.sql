-- One row per policy whose last year, since the cutoff, was anything but a whole year of cover
-- without a claim. later_days is null where only the claims make it differ.
with parts as (
    select
        policy_key,
        -- Counts on terms cannot be split, so a term that was running at the cutoff counts whole.
        if(
            getvariable('has_row_counts'),
            start_date,
            greatest(start_date, getvariable('cutoff') + 1)
        ) as from_day,
        if(end_date > getvariable('cutoff'), covered_share * reported_days(from_day, end_date), 0)
            as days
    from stretches
    where
        first_day <= getvariable('cutoff')
        and end_date >= getvariable('cutoff')
        and (getvariable('has_row_counts') or not is_only or not is_in_force)
    union all by name
    select
        policy_key,
        claim_count,
        if(
            cost is null,
            null,
            least(cost, cast(claim_count * getvariable('claim_limit') as decimal(28, 10)))
        ) as cost
    from losses
    where latest_day > getvariable('cutoff')
)

select
    policy_key,
    cast(sum(exact(days)) as double) as later_days,
    cast(sum(claim_count) as integer) as later_claims,
    sum(cost) as later_cost
from parts
group by policy_key
