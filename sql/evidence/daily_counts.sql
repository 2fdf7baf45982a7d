-- One row per day before the as-of date: its claims, and how the weight of the policies covered
-- changes on reaching that day from the day after. It is needed only without report dates.
-- key: days_before
with changes as (
    select
        end_date as day,
        exact(covered_share * weight) as cover_change,
        0 as claims
    from stretches
    union all
    select
        start_date - 1 as day,
        -exact(covered_share * weight) as cover_change,
        0 as claims
    from stretches
    union all
    select
        loss_date as day,
        0 as cover_change,
        claim_count as claims
    from losses
)

select
    getvariable('as_of') - day as days_before,
    sum(cover_change) as cover_change,
    sum(claims) as claims
from changes
where getvariable('has_loss_dates') and not getvariable('has_report_dates')
group by day
