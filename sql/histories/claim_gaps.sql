-- One row per dated claim, with the covered days since the claim before, or since cover began.
-- Claims of events are left out.
-- stored as: table
with clocks as (
    select
        losses.*,
        coalesce(first_segment, losses.segment) as first_segment,
        -- A linked stretch's days are totals to its end, so those after the loss are taken off.
        cast(
            coalesce(
                round(covered_days - covered_share * (end_date - loss_date)),
                loss_date - losses.start_date + 1
            ) as integer
        ) as covered_day,
        cast(
            greatest(
                round(
                    coalesce(
                        reported_days - covered_share * reported_days(loss_date + 1, end_date),
                        reported_days(losses.start_date, loss_date)
                    )
                ),
                1
            ) as integer
        ) as reported_day
    from losses
    left join linked_stretches using (policy_key, start_date)
    where getvariable('has_gaps') and not is_event
)

select
    policy_key,
    loss_date,
    cost,
    segment,
    covered_day,
    reported_day,
    -- A gap belongs to the segment in which it began.
    lag(segment, 1, first_segment) over by_day as gap_segment,
    lag(loss_date) over by_day is null as is_first,
    lead(loss_date) over by_day is null as is_last,
    reported_day - lag(reported_day, 1, 0) over by_day as gap_days
from clocks
-- Claims of one day go in an order that is fixed but unrelated to their size.
window by_day as (partition by policy_key order by loss_date, tiebreak)
