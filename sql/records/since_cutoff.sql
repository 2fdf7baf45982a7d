-- One row per policy whose last year, since the cutoff, was anything but a whole year of cover
-- without a claim. later_days is null where only the claims make it differ.
-- stored as: table
with parts as (
    select
        policy_key,
        -- Counts on terms cannot be split, so a term that was running at the cutoff counts whole.
        if(
            getvariable('has_row_counts'),
            start_date,
            greatest(start_date, getvariable('cutoff') + 1)
        ) as from_day,
        least(end_date, getvariable('valuation_date')) as to_day,
        if(
            to_day > getvariable('cutoff'),
            covered_share * days_reported_by_valuation(from_day, to_day),
            0
        ) as days,
        units,
        risk_weight(units, frequency_relativity) as weight
    from cover
    left join relativities as rated
        on cover.profile = rated.profile and rated.as_of = getvariable('cutoff')
    where
        first_day <= getvariable('cutoff')
        and start_date <= getvariable('valuation_date')
        and end_date >= getvariable('cutoff')
        and (
            getvariable('has_row_counts') or not is_only or end_date < getvariable('valuation_date')
        )
    union all by name
    select
        policy_key,
        claim_count,
        within_limit(cost, claim_count) as cost
    from placed_losses
    where latest_day > getvariable('cutoff') and known_on <= getvariable('valuation_date')
)

select
    policy_key,
    cast(sum(exact(days)) as double) as later_days,
    cast(weighted_sum(units * days) as double) as later_unit_days,
    cast(weighted_sum(weight * days) as double) as later_rated_days,
    cast(sum(claim_count) as integer) as later_claims,
    sum(cost) as later_cost
from parts
group by policy_key
