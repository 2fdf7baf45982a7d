-- One row per stretch of cover, with the policy's history: days are totals up to its end.
-- stored as: view
with every_stretch as (
    select
        *,
        cast(null as integer) as previous_entry_age,
        true as is_last,
        0 as first_own_period,
        0 as extra_years,
        0 as extra_reported_years,
        0 as extra_unit_years,
        0 as extra_rated_years,
        0 as periods_before,
        0 as years_before,
        prior_years * weight as rated_years_before,
        segment as first_segment,
        last_period as final_period,
        if(is_in_force, null, to_position) as lapse_position
    from stretches
    where is_only
    union all by name
    select * from linked_stretches
)

select
    every_stretch.*,
    policy_losses.* exclude (policy_key, first_claim_period),
    coalesce(first_claim_period, last_period + 1) as first_claim_period,
    ages_evenly(birth_date, first_day, is_only) as ages_evenly,
    coalesce(whole_years(birth_date, first_day), age) as entry_age,
    cast(year(first_day) as integer) as first_year,
    years_ago(first_day) as first_years_ago,
    if(getvariable('has_row_counts'), 1, turn_of_year(first_day)) as turn_of_year
from every_stretch
left join policy_losses using (policy_key)
