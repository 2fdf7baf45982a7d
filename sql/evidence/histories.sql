-- One row per stretch of cover, with the policy's history: days are totals up to its end.
with every_stretch as (
    select
        *,
        cast(null as integer) as previous_entry_age,
        true as is_last,
        0 as first_own_period,
        0 as extra_years,
        0 as extra_reported_years,
        0 as periods_before,
        0 as years_before,
        segment as first_segment,
        last_period as final_period
    from stretches
    where is_only
    union all by name
    select * from linked_stretches
)

select
    every_stretch.*,
    policy_losses.* exclude (policy_key)
from every_stretch
left join policy_losses using (policy_key)
