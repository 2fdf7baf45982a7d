-- The losses known on the as-of date. Those counted on a term fall on average at its middle.
-- stored as: view
select
    * exclude (placed_on, counted_on, amount, amount_a_year_ago, cost),
    greatest(known_amount(amount, amount_a_year_ago), 0) as cost,
    greatest(-known_amount(amount, amount_a_year_ago), 0) as recovered,
    years_ago(counted_on) as years_ago,
    is_event_day(placed_on) as is_event,
    midpoint(placed_on, least(latest_day, getvariable('as_of'))) as loss_date
from placed_losses
where known_on <= getvariable('as_of') and not is_hidden(latest_day)
