-- As period_counts, for the periods that histories calls quiet. They are about half of all
-- periods, and are counted in runs, with no row for each.
with runs as (
    select
        segment,
        entry_age,
        first_year,
        prior_claims,
        prior_years,
        quiet_periods,
        cast(sum(policies) as bigint) as policies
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
