-- One row per policy: the covered days from its last claim, or its first day, to its last.
with observed as (
    select
        policy_id,
        arg_min(segment, start_date) as first_segment,
        round(sum(exact(covered_share * (end_date - start_date + 1)))) as covered_days,
        round(sum(exact(covered_share * reported_days(start_date, end_date)))) as reported_days
    from observed_cover
    where getvariable('has_loss_dates')
    group by policy_id
),

last_claims as (
    select * from claim_gaps
    where is_last
)

select
    policy_id,
    coalesce(segment, first_segment) as gap_segment,
    covered_day is null as is_first,
    cast(covered_days - coalesce(covered_day, 0) as integer) as elapsed_days,
    cast(greatest(reported_days - coalesce(reported_day, 0), 0) as integer) as gap_days
from observed
left join last_claims using (policy_id)
