-- One row per day with a loss that is known on the as-of date.
-- key: loss_date
select
    loss_date,
    years_ago(loss_date) as years_ago,
    count(*) as claims,
    sum(cost) as cost
from claims
where getvariable('has_loss_dates') and greatest(loss_date, report_date) <= getvariable('as_of')
group by all
