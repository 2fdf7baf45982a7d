-- One row per dated claim, with the weighted days of cover since the claim before, or since cover
-- began. Claims of events are left out.
-- stored as: table
with timed as (
    select
        losses.*,
        coalesce(first_segment, losses.segment) as first_segment,
        -- A linked stretch's days are totals to its end, so those after the loss are taken off.
        coalesce(
            covered_days - covered_share * (end_date - loss_date), loss_date - losses.start_date + 1
        ) as covered,
        coalesce(
            clock_days - losses.weight * covered_share * (end_date - loss_date),
            losses.weight * covered
        ) as clocked,
        coalesce(
            reported_days - losses.weight * covered_share * reported_days(loss_date + 1, end_date),
            losses.weight * reported_days(losses.start_date, loss_date)
        ) as reported,
        -- A heavy policy's day is many on the clock. Its claims are spread over them, or those of
        -- one day would pass for a cluster.
        if(getvariable('is_weighted'), 0.5 - losses.weight * (1 - tiebreak / 2 ** 64), 0) as shift
    from losses
    left join linked_stretches using (policy_key, start_date)
    where getvariable('has_gaps') and not is_event
),

clocks as (
    select
        *,
        cast(round(covered) as integer) as covered_day,
        cast(round(clocked + shift) as integer) as clock_day,
        cast(greatest(round(reported + shift), 1) as integer) as reported_day
    from timed
)

select
    policy_key,
    loss_date,
    cost,
    segment,
    covered_day,
    clock_day,
    reported_day,
    -- A gap belongs to the segment in which it began.
    lag(segment, 1, first_segment) over by_day as gap_segment,
    lag(loss_date) over by_day is null as is_first,
    lead(loss_date) over by_day is null as is_last,
    greatest(reported_day - lag(reported_day, 1, 0) over by_day, 0) as gap_days
from clocks
-- Claims of one day go in an order that is fixed but unrelated to their size.
window by_day as (partition by policy_key order by loss_date, tiebreak)
