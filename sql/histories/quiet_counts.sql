-- One row per kind of quiet policy year: whole, fully reported, and before the policy's first
-- claim. They are about half of all policy years, and are counted in runs, with no row for each.
-- stored as: stream
with runs as (
    select
        segment,
        entry_age,
        first_year,
        prior_claims,
        prior_years,
        quiet_periods,
        count(*) as policies
    from policy_ends
    where quiet_periods > 0
    group by all
),

numbered as (
    select
        *,
        cast(unnest(range(quiet_periods)) as integer) as period_number
    from runs
)

select
    segment,
    entry_age + period_number as age,
    cast(floor(prior_years) as integer) + period_number as years_observed,
    prior_claims as from_state,
    prior_claims as to_state,
    past_exposure_band(prior_years + period_number, years_observed, prior_claims) as past_band,
    exposure_band(1, 0) as exposure_band,
    first_year + period_number as year,
    tenure(period_number) as tenure,
    policies as periods,
    policies as ended_periods,
    0 as lapses,
    0 as unaged_periods,
    policies * exact(1) as exposure_years,
    policies * exact(1) as reported_exposure_years,
    policies * exact(prior_years + period_number) as past_exposure_years
from numbered
