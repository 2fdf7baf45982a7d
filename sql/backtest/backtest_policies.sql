-- One row per policy in force at the cutoff that went on: how it stood then, and what followed.
-- stored as: view
with filled as (
    select
        *,
        getvariable('valuation_date') - getvariable('cutoff') as year_days,
        coalesce(
            later_days,
            days_reported_by_valuation(getvariable('cutoff') + 1, getvariable('valuation_date'))
        ) as days,
        coalesce(later_unit_days, units * days) / year_days as exposure_years,
        coalesce(later_rated_days, weight * days) / year_days as rated_years,
        coalesce(later_claims, 0) as claims,
        coalesce(later_cost, 0) as cost
    from policy_ends
    where is_in_force
)

select
    *,
    -- The part of the Poisson deviance that does not depend on the model.
    cast(if(claims > 0, claims * ln(claims / exposure_years), 0) as decimal(18, 9)) as log_claims,
    cast(if(claims > 0, claims * ln(rated_years / exposure_years), 0) as decimal(18, 9))
        as log_weights
from filled
where days > 1e-9
