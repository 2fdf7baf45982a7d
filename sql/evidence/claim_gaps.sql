-- One row per dated claim, with the covered days since the claim before, or since cover began.
with dated as (
    select * from losses
    where getvariable('has_loss_dates')
),

claim_days as (
    select distinct
        policy_id,
        loss_date
    from dated
),

clocks as (
    select
        claim_days.policy_id,
        loss_date,
        arg_min(segment, start_date) as first_segment,
        round(sum(exact(covered_share * (least(end_date, loss_date) - start_date + 1))))
            as covered_day,
        round(sum(exact(covered_share * reported_days(start_date, least(end_date, loss_date)))))
            as reported_day
    from claim_days
    inner join observed_cover
        on
            claim_days.policy_id = observed_cover.policy_id
            and claim_days.loss_date >= observed_cover.start_date
    group by all
)

select
    policy_id,
    loss_date,
    cost,
    segment,
    cast(covered_day as integer) as covered_day,
    cast(greatest(reported_day, 1) as integer) as reported_day,
    -- A gap belongs to the segment in which it began.
    lag(segment, 1, first_segment) over by_day as gap_segment,
    row_number() over by_day = 1 as is_first,
    lead(loss_date) over by_day is null as is_last,
    cast(greatest(reported_day, 1) - lag(greatest(reported_day, 1), 1, 0) over by_day as integer)
        as gap_days
from dated
inner join clocks using (policy_id, loss_date)
-- Claims of one day go in an order that is fixed but unrelated to their size.
window by_day as (partition by policy_id order by loss_date, hash(policy_id, claim_id, cost))
