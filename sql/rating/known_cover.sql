-- One row per stretch of cover, cut at the as-of date. Positions are in policy years since the
-- policy's first day, so that periods need no more arithmetic on dates.
-- stored as: view
with cut as (
    select
        * exclude (end_date, covered_share),
        least(end_date, getvariable('as_of')) as end_date,
        end_date >= getvariable('as_of') as is_in_force,
        if(is_hidden(end_date), 0, covered_share) as covered_share
    from cover
    where start_date <= getvariable('as_of')
),

numbered as (
    select
        *,
        if(start_date = first_day, 0, whole_years(first_day, start_date)) as first_period,
        whole_years(first_day, end_date) as last_period
    from cut
)

select
    *,
    if(start_date = first_day, 0, policy_years(first_day, first_period, start_date))
        as from_position,
    policy_years(first_day, last_period, end_date + 1) as to_position,
    covered_share * (end_date - start_date + 1) as covered_days
from numbered
