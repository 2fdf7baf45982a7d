-- One row per day with a loss that is known on the as-of date.
-- key: loss_date
select
    loss_date,
    years_ago(loss_date) as years_ago,
    count(*) as claims,
    sum(greatest(known_amount(amount, amount_a_year_ago), 0)) as cost
from claims
where getvariable('has_loss_dates') and known_on <= getvariable('as_of')
group by all
