-- The cover before the first claim, and before all but a fiftieth of the claims, which may be
-- stragglers in an extract that was drawn by the date of report.
with marks as (
    select
        count(*) as claims,
        quantile_disc(
            if(getvariable('has_loss_dates'), loss_date, make_date(year(loss_date), 1, 1)),
            [0, 0.02]
        ) as days
    from claims
),

spans as (
    select
        start_date,
        least(end_date, getvariable('valuation_date')) + 1 as next_day,
        if(getvariable('is_yearly'), coalesce(exposure, 1), (next_day - start_date) / 365.25)
            as years
    from policies
),

marked as (
    select
        claims,
        unnest(list_distinct(days)) as day
    from marks
)

select
    day,
    claims,
    (
        select count(*) from claims as c
        where c.loss_date < day
    ) as earlier_claims,
    min(start_date) as first_day,
    sum(years * greatest(least(next_day, day) - start_date, 0) / (next_day - start_date))
        as earlier_years,
    sum(years) as all_years
from spans
cross join marked
group by day, claims
order by day
