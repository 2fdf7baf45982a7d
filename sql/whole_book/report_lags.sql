-- One row per number of days: how many claims took that long to be reported, and how many
-- occurred that long before the as-of date, which is the longest lag that they could show.
-- key: days
with known as (
    select
        greatest(report_date - loss_date, 0) as lag_days,
        getvariable('as_of') - loss_date as days_before
    from claims
    where
        getvariable('has_report_dates')
        and report_date is not null
        and known_on <= getvariable('as_of')
),

marks as (
    select
        lag_days as days,
        1 as lags,
        0 as losses
    from known
    union all
    select
        days_before as days,
        0 as lags,
        1 as losses
    from known
)

select
    days,
    sum(lags) as lags,
    sum(losses) as losses
from marks
group by days
